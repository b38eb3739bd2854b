"""The speed of `wattcast replay`, and what the engine adds to the models' cost.

    python benchmarks/replay_speed.py [FOLDER]      # with the real data in $WATTCAST_DATA

FOLDER holds a checkout of another release, named `wattcast`, whose year is timed in turn with ours.
"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from itertools import cycle, islice
from pathlib import Path

from five_homes import DATA

from wattcast.replay.readers import merge, open_meters
from wattcast.stream.engine import Engine
from wattcast.stream.fleet.tally import Tally
from wattcast.stream.messages import encode, encode_forecast, reading_message
from wattcast.stream.settings import EngineSettings

HOME = DATA / "homes" / "refit2.csv.gz"
YEAR_MINUTES = 365 * 1440


def write_minutes(path: Path, minutes: int) -> Path:
    """The home's rows on a clock without gaps, repeated as needed: it has only eleven months."""
    with gzip.open(HOME, "rt") as source:
        header, *rows = source
    with path.open("w") as file:
        file.write(header)
        for minute, row in enumerate(islice(cycle(rows), minutes)):
            stamp = datetime(2014, 1, 1) + timedelta(minutes=minute)
            file.write(f"{stamp.isoformat()}Z,{row.partition(',')[2]}")
    return path


def timed_replay(*arguments: object, release: str | None = None) -> tuple[float, str]:
    command = [sys.executable, "-m", "wattcast.cli", "replay", *map(str, arguments), "--every", "0"]
    before, start_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(
        command,
        check=True,
        capture_output=True,
        env=os.environ | ({"PYTHONPATH": release} if release else {}),
    )
    wall_s, after = time.perf_counter() - start_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return wall_s, f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU)"


def engine_costs() -> None:
    engine, count = Engine(EngineSettings(timezone="Europe/London")), 2000
    readings = list(islice(merge(open_meters([HOME]), circuits=False), 14 * 1440 + count))
    for reading in readings[:-count]:
        engine.process(reading, publish=False)
    results = [engine.process(reading) for reading in readings[-count:]]
    values = [encode(reading_message(reading)) for reading in readings[-count:]]
    forecasts, tally = [forecast for result in results for forecast in result.forecasts], Tally()

    def decode() -> None:
        for value in values:
            engine.decode(b"refit2", value)

    def encode_forecasts() -> None:
        for forecast in forecasts:
            encode_forecast("refit2", forecast)

    def add_to_totals() -> None:
        for result in results[:20]:
            for _ in range(count // 20):
                tally.add(result)
            tally.flush()

    steps = {
        "decode a reading": decode,
        f"encode a forecast with {len(forecasts[-1].appliances)} appliances": encode_forecasts,
        "add a reading to the totals, 100 to a commit": add_to_totals,
    }
    for name, step in steps.items():
        costs_s = []
        for _ in range(3):
            start_s = time.process_time()
            step()
            costs_s.append(time.process_time() - start_s)
        print(f"{name}: {min(costs_s) / count * 1e6:.1f} us")


def main() -> None:
    engine_costs()
    with tempfile.TemporaryDirectory() as folder:
        warm, releases = write_minutes(Path(folder, "warm.csv"), 30 * 1440), [None, *sys.argv[1:2]]
        for release in releases:
            # Compiles whatever is not in numba's cache yet.
            timed_replay(warm, release=release)
        year = write_minutes(Path(folder, "year.csv"), YEAR_MINUTES)
        for release in 3 * releases:
            _, took = timed_replay(year, release=release)
            print(f"replay --every 0, a year of one home, {release or 'here'}: {took}")
        homes = [write_minutes(Path(folder, f"{number}.csv"), 60 * 1440) for number in range(12)]
        (one_s, one), (two_s, two) = (timed_replay(*homes, "--jobs", jobs) for jobs in (1, 2))
        print(f"twelve homes of 60 days: one job {one}, two jobs {two}, {one_s / two_s:.2f} times as fast")


if __name__ == "__main__":
    main()
