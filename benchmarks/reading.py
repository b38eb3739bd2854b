"""Time and memory of reading files: generated AMPds2 tables, and the London homes if they are at hand.

    .venv/bin/python benchmarks/reading.py [--quick]

The tables are simulated and take 0.8 GB of temporary space; `--quick` leaves out the larger.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from wattcast.replay.readers import merge, open_meters
from wattcast.replay.readers.formats.research_tables import AMPDS_METERS

AMPDS_ROWS = 1_051_200
FIRST_STAMP_S = 1_333_263_600


def write_ampds(path: Path, rows: int) -> None:
    names, random = AMPDS_METERS.split(), np.random.default_rng(0)
    watts = random.exponential(random.uniform(1, 200, len(names)), (10_000, len(names))).astype(int)
    watts[:, 0] = watts[:, 1:].sum(axis=1)
    lines = [",".join(map(str, row)) for row in watts.tolist()]
    with path.open("w") as file:
        file.write(",".join(["UNIX_TS", *names]) + "\n")
        file.writelines(f"{FIRST_STAMP_S + 60 * row},{lines[row % len(lines)]}\n" for row in range(rows))


def measure_inspect(path: Path) -> str:
    """The whole command in a process of its own, start-up included."""
    started_s = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "wattcast.cli", "inspect", path], stdout=subprocess.DEVNULL
    ) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("wattcast inspect failed")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    cpu_s = usage.ru_utime + usage.ru_stime
    return f"{time.perf_counter() - started_s:.1f} s, {cpu_s:.1f} s of CPU, {peak_mb:.0f} MB"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "Electricity_P.csv"
        for rows in (AMPDS_ROWS,) if "--quick" in sys.argv else (AMPDS_ROWS, 10 * AMPDS_ROWS):
            write_ampds(path, rows)
            print(f"Electricity_P.csv of {rows:,} rows: {measure_inspect(path)}", flush=True)
    london = (
        Path(os.environ.get("WATTCAST_DATA", Path(__file__).resolve().parents[2] / "shared/data")) / "london"
    )
    if london.is_dir():
        started_s = time.process_time()
        sources = open_meters([london])
        opened_s = time.process_time()
        readings = sum(1 for _ in merge(sources))
        print(f"opening {len(sources)} London homes: {opened_s - started_s:.1f} s of CPU")
        each_us = (time.process_time() - opened_s) / readings * 1e6
        print(f"merging their {readings:,} readings: {each_us:.1f} us each")


if __name__ == "__main__":
    main()
