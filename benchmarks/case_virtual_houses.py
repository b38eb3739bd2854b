"""The paper's third case study: the total of 400 virtual houses, simulated from tracebase's recordings.

A house is 12 appliance types drawn at random; each contributes a random run of one device's recorded days.
Every house is forecast from its mains alone, each hour of the last day, and the means are added.

    python benchmarks/case_virtual_houses.py                                   # from $WATTCAST_DATA
    python benchmarks/case_virtual_houses.py tracebase/complete --days 10 --scored-days 3
"""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from five_homes import DATA

from wattcast.models.clock import MINUTE_S, local_date, midnight_s
from wattcast.models.kernel import Floats
from wattcast.replay.backtest.forecasts import Forecasts
from wattcast.replay.backtest.home import load_home
from wattcast.replay.backtest.metrics import Yardstick
from wattcast.replay.backtest.options import BacktestOptions
from wattcast.replay.backtest.registry import entry
from wattcast.replay.backtest.scoring import begin_trial, in_parallel
from wattcast.replay.backtest.section import Table
from wattcast.replay.backtest.terminal import print_tables
from wattcast.replay.backtest.trial import Setup
from wattcast.replay.readers import Block, MeterSource, open_meters
from wattcast.replay.report import Percent

DAY = 1440
APPLIANCES = 12
START_S = 1_325_462_400  # Monday, 2 January 2012
SUMMED = ("wattcast", "printed", "durations", "similar", "arima", "neural")
DIRECT = ("wattcast", "similar", "arima", "neural", "last", "week")


def recorded_days(device: MeterSource) -> Floats:
    """A row for each day that is nine tenths read. A missed minute holds the reading before it."""
    home = load_home(device)
    read_s = home.start_s + np.flatnonzero(~np.isnan(home.power_w)) * MINUTE_S
    days = []
    for day in sorted({local_date(home.timezone, stamp_s) for stamp_s in read_s[::60].tolist()}):
        minutes_s = midnight_s(home.timezone, day) + np.arange(DAY) * MINUTE_S
        held_s = read_s[np.maximum(np.searchsorted(read_s, minutes_s, "right") - 1, 0)]
        if np.mean(held_s == minutes_s) >= 0.9:
            days.append(home.power_w[(held_s - home.start_s) // MINUTE_S])
    return np.reshape(days, (-1, DAY))


def virtual_houses(path: Path, houses: int, days: int) -> Floats:
    """A device with too few days is passed over: repeating them would show a model its future."""
    devices = defaultdict(list)
    for device in open_meters([path]):
        if len(recorded := recorded_days(device)) >= days:
            devices[device.group].append(recorded)
    if len(devices) < APPLIANCES:
        raise SystemExit(f"only {len(devices)} appliance types have a device with {days} days: lower --days")
    print(f"{houses} simulated houses from {sum(map(len, devices.values()))} devices of {len(devices)} types")
    random = np.random.default_rng(0)
    power_w = np.zeros((houses, days * DAY))
    for house_w in power_w:
        for kind in random.choice(sorted(devices), APPLIANCES, replace=False):
            recorded = devices[kind][random.integers(len(devices[kind]))]
            first = random.integers(len(recorded) - days + 1)
            house_w += recorded[first : first + days].ravel()
    return power_w


def as_source(power_w: Floats) -> MeterSource:
    stamps_s = START_S + np.arange(len(power_w)) * MINUTE_S
    return MeterSource("house", lambda: iter([Block(stamps_s, power_w, np.full(len(power_w), MINUTE_S), {})]))


def forecast(models: tuple[str, ...], setup: Setup, power_w: Floats) -> Floats:
    trial = begin_trial(as_source(power_w), setup)
    return np.array([entry(name).forecast(trial).mean_w for name in models], np.float64)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("path", nargs="?", type=Path, default=DATA / "native" / "tracebase_minutes.tar.gz")
    parser.add_argument("--houses", type=int, default=400)
    parser.add_argument("--days", type=int, default=4)
    parser.add_argument("--scored-days", type=int, default=1)
    arguments = parser.parse_args()
    houses_w = virtual_houses(arguments.path, arguments.houses, arguments.days)
    warm_up_days = arguments.days - arguments.scored_days
    setup = Setup(BacktestOptions(warm_up=warm_up_days, days=0, every=60, horizons="180"))

    total_w = houses_w.sum(axis=0)
    total = begin_trial(as_source(total_w), setup)
    yardstick = Yardstick.at(total.home, total.origins)
    ways = {
        "each house, summed": (SUMMED, sum(in_parallel(partial(forecast, SUMMED, setup), list(houses_w)))),
        "the total directly": (DIRECT, forecast(DIRECT, setup, total_w)),
    }
    rows = []
    for way, (models, means_w) in ways.items():
        for name, mean_w in zip(models, means_w, strict=True):
            scores = yardstick.score(Forecasts(mean_w, mean_w))
            mape, bias = (Percent(100 * scores[key]) for key in ("mape", "bias"))
            rows.append([name, way, mape, scores["rmse_w"] / 1000, bias])
    title = f"The total, whose mean is {total_w.mean() / 1000:.0f} kW, from {len(total.origins)} origins"
    print_tables([Table(title, ["model", "forecasts", "MAPE %", "RMSE kW", "bias %"], rows)])


if __name__ == "__main__":
    main()
