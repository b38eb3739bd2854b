"""CPU and memory of one meter's models, on the five real homes.

Run as `python benchmarks/model_cost.py`, with the real data in $WATTCAST_DATA.
"""

import time
import tracemalloc
from itertools import cycle, islice

import numpy as np
from five_homes import ZONES, open_home

from wattcast.models import MeterForecaster, state

DAY_MINUTES = 1440
START_S = 1_388_534_400


def feed(meter: MeterForecaster, power_w: list[float], days: range, forecasting: bool = False) -> float:
    """Feed these days of the home, repeated as needed on a clock without gaps. Returns CPU us a reading."""
    minutes = range(days.start * DAY_MINUTES, days.stop * DAY_MINUTES)
    readings = list(zip(minutes, islice(cycle(power_w), minutes.start, None), strict=False))
    started_s = time.process_time()
    for minute, watts in readings:
        meter.update(START_S + 60 * minute, watts)
        if forecasting:
            meter.forecast()
    return (time.process_time() - started_s) / len(readings) * 1e6


def memory_kb(meter: MeterForecaster) -> float:
    snapshot = state.dump(meter)
    tracemalloc.start()
    copies = [state.load(snapshot, MeterForecaster) for _ in range(20)]
    size = tracemalloc.get_traced_memory()[0] / len(copies)
    tracemalloc.stop()
    return size / 1000


def main() -> None:
    columns = ("reading us", "+ forecast us", "kB, day 42", "kB, day 182", "kB, day 365", "snapshot kB")
    print(f"{'':10}" + "".join(f"{column:>15}" for column in columns))
    rows = {}
    for name, timezone in ZONES.items():
        power_w = np.concatenate([block.power_w for block in open_home(name).blocks()]).tolist()
        meter = MeterForecaster(timezone)
        # The first weeks also compile, and fill the history.
        feed(meter, power_w, range(38))
        meter.forecast()
        both_us = feed(meter, power_w, range(38, 42), forecasting=True)
        sizes_kb = [memory_kb(meter)]
        reading_us = feed(meter, power_w, range(42, 182))
        sizes_kb.append(memory_kb(meter))
        feed(meter, power_w, range(182, 365))
        rows[name] = [reading_us, both_us, *sizes_kb, memory_kb(meter), len(state.dump(meter)) / 1000]
    rows["mean"] = np.mean(list(rows.values()), axis=0).tolist()
    for name, row in rows.items():
        print(f"{name:10}" + "".join(f"{value:15.1f}" for value in row))


if __name__ == "__main__":
    main()
