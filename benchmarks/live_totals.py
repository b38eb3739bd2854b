"""How good the live totals are on real homes, through `wattcast replay --fleet-out`.

Run as `python benchmarks/live_totals.py [LONDON_HOMES [DAYS]]`, with the real data in $WATTCAST_DATA.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from five_homes import DATA

MINUTE_HOMES = ("ideal65", "refit2", "sceaux", "smart_a", "ukdale2")
WARM_UP = pd.Timedelta(days=7)


def power_w(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col=0, parse_dates=True).power_w


def minute_homes(days: int) -> pd.DataFrame:
    """They were measured in different years, so each is moved by whole days to one calendar."""
    homes = {name: power_w(DATA / "homes" / f"{name}.csv.gz") for name in MINUTE_HOMES}
    start = pd.Timestamp("2013-01-01", tz="UTC")
    moved = {name: home.shift(freq=start - home.index[0].ceil("D")) for name, home in homes.items()}
    return pd.DataFrame(moved).reindex(pd.date_range(start, periods=days * 1440, freq="min"))


def london_homes(count: int, days: int) -> pd.DataFrame:
    paths = sorted((DATA / "london").glob("*.csv.gz"))[:count]
    return pd.DataFrame({path.name.split(".")[0]: power_w(path) for path in paths}).iloc[: days * 48]


def totals(homes: pd.DataFrame, every: int) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.csv") for name in homes]
        for name, path in zip(homes, paths, strict=True):
            homes[name].dropna().rename("power_w").rename_axis("timestamp").to_csv(path)
        out = Path(folder, "totals.jsonl")
        command = ["replay", *paths, "--timezone", "Europe/London", "--every", str(every), "--fleet-out", out]
        subprocess.run([sys.executable, "-m", "wattcast.cli", *command], check=True, capture_output=True)
        return [json.loads(line) for line in out.read_text().splitlines()]


def report(title: str, homes: pd.DataFrame, every: int) -> None:
    """Only times at which every home was read are scored."""
    actual_w = homes.sum(axis=1, skipna=False)
    messages = [m for m in totals(homes, every) if pd.Timestamp(m["start"]) >= homes.index[0] + WARM_UP]
    step = homes.index[1] - homes.index[0]
    by_step = {
        60: actual_w.reindex(
            pd.date_range(homes.index[0], homes.index[-1] + step, freq="min")[:-1], method="ffill"
        ),
        3600: actual_w.resample("h").mean(),
    }
    for step_s, series in by_step.items():
        rows = []
        for message in messages:
            if message["step_s"] == step_s and pd.Timestamp(message["start"]) in series.index:
                first = series.index.get_loc(pd.Timestamp(message["start"]))
                truth = series.to_numpy()[first : first + len(message["mean_w"])]
                rows.append([truth, *(message[key][: len(truth)] for key in ("mean_w", "p10_w", "p90_w"))])
        table = np.concatenate(rows, axis=1)
        truth, mean, p10, p90 = table[:, ~np.isnan(table[0])]
        print(
            f"{title}, {'next 180 minutes' if step_s == 60 else 'day ahead'}: "
            f"p10-p90 covers {np.mean((p10 <= truth) & (truth <= p90)):.1%}, "
            f"MAPE {np.mean(np.abs(mean - truth) / truth):.1%}, bias {mean.sum() / truth.sum() - 1:+.1%}"
        )


def main(london_count: int = 40, days: int = 90) -> None:
    report("five minute-level homes, 25 days", minute_homes(25), every=5)
    report(
        f"{london_count} half-hourly London homes, {days} days", london_homes(london_count, days), every=30
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
