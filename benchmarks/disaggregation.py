"""`wattcast disaggregate` against real sub-meters, from the mains alone and taught, and the models' own cost.

Run as `python benchmarks/disaggregation.py [FOLDER]`, with the real data in $WATTCAST_DATA. The estimates are
kept in FOLDER if one is given.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from five_homes import DATA, ZONES

from wattcast.models import state
from wattcast.models.nilm.disaggregator import Disaggregator

DAY, DAYS = 1440, 60

# The teaching days of each home. Settings were chosen on the first group alone.
GROUPS = {
    "mean": {"redd1": 7, "redd3": 7, "smart_a": 21, "refit2": 21, "ukdale2": 21},
    "mean, held out": {"ideal65": 14, "sceaux": 14, "ampds_four_loads": 21},
}
TIMEZONES = ZONES | {"redd1": "UTC", "redd3": "UTC", "ampds_four_loads": "America/Vancouver"}


def read_minutes(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, index_col=0, parse_dates=True, nrows=DAYS * DAY)
    return table.resample("1min").mean().iloc[: DAYS * DAY]


def read_home(name: str) -> pd.DataFrame:
    return read_minutes(next(DATA.glob(f"**/{name}.csv.gz")))


def estimate(home: Path, out: Path, *flags: str) -> pd.DataFrame:
    command = ["disaggregate", home, "--out", out, "--timezone", TIMEZONES[home.stem], *flags]
    subprocess.run([sys.executable, "-m", "wattcast.cli", *command], check=True, stdout=subprocess.DEVNULL)
    return read_minutes(out).drop(columns=["always_on", "other"])


def weighted_f1(found: np.ndarray, truth_w: pd.DataFrame) -> float:
    """Each circuit's best F1 against a column of `found`, weighted by the circuit's energy."""
    on = truth_w > truth_w.quantile(0.1) + 50
    on = on.loc[:, on.sum() >= 60].astype(float)
    f1 = 2 * (found.T @ on.to_numpy()) / np.add.outer(found.sum(axis=0), on.to_numpy().sum(axis=0))
    return float(np.average(f1.max(axis=0), weights=truth_w[on.columns].sum()))


def measure(name: str, teach_days: int, scratch: Path, folder: Path) -> dict[str, float]:
    table, home = read_home(name), scratch / f"{name}.csv"
    table.dropna(subset="power_w").to_csv(home)
    circuits_w = table.drop(columns="power_w")
    truth_w, untaught_w = circuits_w.dropna(), circuits_w.iloc[teach_days * DAY :].dropna()
    found = estimate(home, folder / f"{name}.mains.csv").reindex(truth_w.index) > 0
    taught_w = estimate(home, folder / f"{name}.taught.csv", "--teach-days", str(teach_days))
    error_w = (taught_w.reindex_like(untaught_w).fillna(0) - untaught_w).abs()
    return {
        "mains F1": weighted_f1(found.to_numpy(float), truth_w),
        "ever-ON F1": weighted_f1(np.ones((len(truth_w), 1)), truth_w),
        "loads named": found.shape[1],
        "taught accuracy": 1 - error_w.to_numpy().sum() / (2 * untaught_w.to_numpy().sum()),
    }


def feed(nilm: Disaggregator, table: pd.DataFrame, teaching: bool = False) -> float:
    """Returns CPU microseconds a reading."""
    minutes = (pd.DatetimeIndex(table.index).as_unit("s").astype("int64") // 60).tolist()
    circuits = table.drop(columns="power_w").to_dict("records") if teaching else [None] * len(table)
    readings = list(zip(minutes, table.power_w.tolist(), circuits, strict=True))
    started_s = time.process_time()
    for minute, power_w, measured in readings:
        nilm.update(minute, minute % DAY, power_w, measured)
    return (time.process_time() - started_s) / len(readings) * 1e6


def cost(name: str) -> dict[str, float]:
    """After a week to learn, and to compile."""
    table, mains, taught = read_home(name).dropna(), Disaggregator(), Disaggregator()
    week, later = table.iloc[: 7 * DAY - 1], table.iloc[7 * DAY : 9 * DAY]
    feed(mains, week)
    feed(taught, week, teaching=True)
    started_s = time.process_time()
    taught.finish_teaching()
    fit_s = time.process_time() - started_s
    feed(taught, later.iloc[:1])
    return {
        "mains us": feed(mains, later),
        "mains snapshot kB": len(state.dump(mains)) / 1000,
        "7-day fit s": fit_s,
        "taught us": feed(taught, later.iloc[1:]),
        "model file kB": len(state.dump(taught.taught)) / 1000,
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for title, homes in GROUPS.items():
            rows = pd.DataFrame({name: measure(name, homes[name], Path(scratch), folder) for name in homes}).T
            rows.loc[title] = rows.mean()
            print(rows.round(3).to_string(), end="\n\n", flush=True)
    print(pd.DataFrame({name: cost(name) for name in ("ukdale2", "redd1", "smart_a")}).T.round(1).to_string())


if __name__ == "__main__":
    main()
