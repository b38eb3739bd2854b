"""The five real homes on which minute forecasts are measured, and the terms that they are scored on."""

import os
from pathlib import Path

from wattcast.replay.backtest.home import first_days
from wattcast.replay.readers import MeterSource, ReadOptions, open_meters

DATA = Path(os.environ.get("WATTCAST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))

# Longest first, so that two processes finish together.
ZONES = {
    "refit2": "Europe/London",
    "ukdale2": "Europe/London",
    "ideal65": "Europe/London",
    "smart_a": "America/New_York",
    "sceaux": "Europe/Paris",
}
WARM_UP_DAYS, DAYS, EVERY_MINUTES = 14, 90, 15


def open_home(name: str, days: float = DAYS) -> MeterSource:
    (source,) = open_meters([DATA / "homes" / f"{name}.csv.gz"], ReadOptions(timezone=ZONES[name]))
    return first_days(source, days)
