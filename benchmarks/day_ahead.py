"""Day-ahead accuracy, and the cost of a midnight.

day_ahead.py            every model on the London homes that the gate never saw, and on the other homes
day_ahead.py weather    without weather, with it, and with it known beforehand
day_ahead.py rivals     with the four rivals and the search over prototypes, on 20 held-out homes
day_ahead.py coarse     the next three hours of coarse meters
day_ahead.py cost       CPU and memory of closing a day
"""

import sys
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from day_homes import AMPDS_WEATHER, LONDON_WEATHER, LONDON_ZONE, ampds, exports, london, long_homes, weather

from wattcast.models import state
from wattcast.models.clock import DAY_S, HOUR_S
from wattcast.models.days import CoarseForecaster, DayAheadForecaster
from wattcast.models.options import ModelOptions
from wattcast.replay.backtest.day_ahead import DayOptions, backtest_days
from wattcast.replay.backtest.day_trial import HourlyHome
from wattcast.replay.backtest.home import mean_of_known
from wattcast.replay.backtest.metrics import METRICS, Sample
from wattcast.replay.backtest.terminal import print_sections
from wattcast.replay.prototypes import fleet_prototypes
from wattcast.replay.readers import MeterSource
from wattcast.stream.settings import EngineSettings
from wattcast.stream.weather import WeatherBook


def backtest(sources: list[MeterSource], book: WeatherBook, show: bool = False, **options: bool) -> dict:
    section = backtest_days(sources, DayOptions(**options), EngineSettings(), ModelOptions(), book, jobs=1)
    if show:
        print_sections([section])
    return section.data["day_ahead"]


def report(name: str, scores: dict[str, float]) -> None:
    print(
        f"{name:28}",
        *(f"{key} {scores[key]:.3f}" for key in ("rmse_ratio", "mae_ratio", "coverage_80")),
        sep="  ",
    )


def accuracy() -> None:
    backtest(london(held_out=True), weather(LONDON_WEATHER), show=True)
    for source in [*long_homes(), ampds(), *exports()]:
        report(source.meter, backtest([source], WeatherBook())["median"]["wattcast"])


def by_weather() -> None:
    for name, sources, path in (
        ("20 London homes", london(held_out=True)[:20], LONDON_WEATHER),
        ("AMPds", [ampds()], AMPDS_WEATHER),
    ):
        books = {"none": WeatherBook(), "observed": weather(path), "beforehand": weather(path, True)}
        for kind, book in books.items():
            report(f"{name}, {kind}", backtest(sources, book)["median"]["wattcast"])


def rivals() -> None:
    backtest(london(held_out=True)[:20], weather(LONDON_WEATHER), show=True, day_rivals=True, day_search=True)


def coarse() -> None:
    """Days 15 to 90, the mean of the homes. Ratios are to the better of last reading and 7-day mean."""
    cases = [("5 long homes", long_homes(), step_s) for step_s in (300, 900, 3600)]
    for name, sources, step_s in [*cases, ("30 London homes", london(held_out=True)[:30], 1800)]:
        samples = [coarse_sample(source, step_s) for source in sources]
        scores = {
            key: float(np.mean([metric.measure(each) for each in samples])) for key, metric in METRICS.items()
        }
        report(f"{name}, {step_s // 60} min", scores)


def coarse_sample(source: MeterSource, step_s: int) -> Sample:
    blocks, timezone, day = list(source.blocks()), source.timezone or "UTC", DAY_S // step_s
    steps = np.concatenate([block.timestamp_s for block in blocks]) // step_s
    with np.errstate(invalid="ignore"):
        power_w = np.bincount(steps - steps[0], np.concatenate([block.power_w for block in blocks]))
        power_w = (power_w / np.bincount(steps - steps[0]))[: 90 * day]
    days, meter = DayAheadForecaster(timezone), CoarseForecaster(timezone, step_s)
    horizons, origins, forecasts = 3 * HOUR_S // step_s, [], []
    for step in np.flatnonzero(~np.isnan(power_w[:-horizons])).tolist():
        start_s = int(steps[0] + step) * step_s
        days.add(start_s, step_s, power_w[step])
        meter.update(start_s, power_w[step], days.latest)
        if step >= 14 * day:
            forecast = meter.forecast(days.latest)
            forecasts.append((forecast.mean_w, forecast.p50_w, forecast.p10_w, forecast.p90_w))
            origins.append(step)
    last = np.repeat(np.array(origins)[:, None], horizons, axis=1)
    ahead = last + 1 + np.arange(horizons)
    week_w = mean_of_known(np.array([power_w[ahead - back * day] for back in range(1, 8)]))
    known = ~np.isnan(power_w[ahead] + week_w)
    curves_w = np.array(forecasts).transpose(1, 0, 2)[:, known]
    return Sample(power_w[ahead][known], power_w[last][known], week_w[known], *curves_w)


def cost(meters: int = 30, days: int = 168) -> None:
    """All meters pass each midnight together, as in a worker. An unmeasured one pays for the imports."""
    sources, book = london(held_out=True)[: meters + 1], weather(LONDON_WEATHER)
    homes = [home for source in sources if (home := HourlyHome.read(source, LONDON_ZONE))]
    homes = [replace(home, power_w=home.power_w[: days * 24]) for home in homes]
    prototypes_at = fleet_prototypes(sources, LONDON_ZONE)
    contexts = {
        "own": lambda midnight_s: book.context((), midnight_s),
        "fleet": lambda midnight_s: book.context((), midnight_s, prototypes_at(midnight_s)),
    }
    for name, context in contexts.items():
        forecasters = [DayAheadForecaster(LONDON_ZONE) for _ in homes]
        spent_ms = np.zeros((len(homes), days))
        for order in (range(1), range(1, len(homes))):
            for hour in range(days * 24):
                for index in order:
                    home, before_s = homes[index], time.process_time()
                    if forecasters[index].add(
                        home.start_s + hour * HOUR_S, HOUR_S, home.power_w[hour], context
                    ):
                        spent_ms[index, hour // 24] = 1e3 * (time.process_time() - before_s)
        by_night_ms = spent_ms[1:].mean(axis=0)
        print(
            f"{name} prototypes: a day closes in {by_night_ms.mean():.2f} ms on average, "
            f"{by_night_ms[112:].mean():.2f} with a full history, {by_night_ms.max():.2f} on the worst night"
        )
        dumps = [state.dump(forecaster) for forecaster in forecasters]
        tracemalloc.start()
        restored = [state.load(dump, DayAheadForecaster) for dump in dumps]
        held = tracemalloc.get_traced_memory()[0] / len(restored)
        tracemalloc.stop()
        print(
            f"  a meter holds {held / 1e3:.1f} kB, and stores {np.mean([len(d) for d in dumps]) / 1e3:.1f} kB"
        )


if __name__ == "__main__":
    parts = {"": accuracy, "weather": by_weather, "rivals": rivals, "coarse": coarse, "cost": cost}
    parts.get("".join(sys.argv[1:]), lambda: sys.exit(__doc__))()
