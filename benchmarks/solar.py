"""Homes with panels: the hidden generation, and tomorrow as forecast at 11:00, from net power alone.

    python benchmarks/solar.py [sydney hidden blind sun errors without cost appliances]

Without names it runs them all. `sun` is a neighbour's observed output passed off as a perfect forecast, which
flatters; `errors` adds simulated errors to it.
"""

import io
import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from unittest.mock import patch

import numpy as np
from fleet_london import DATA
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import lfilter

from wattcast.models.clock import DAY_S, HOUR_S, local_s
from wattcast.models.core.naive import mean_of_known
from wattcast.models.meter import MeterForecaster
from wattcast.models.options import ModelOptions
from wattcast.models.solar.detection import first_solar_hour
from wattcast.models.solar.place import city_of, parse_place
from wattcast.models.solar.watch import SolarWatch
from wattcast.replay.fleet.spool import hourly_means
from wattcast.replay.inputs import WeatherOptions, weather_book
from wattcast.replay.neighbours import fleet_neighbours
from wattcast.replay.readers import MeterSource, ReadOptions, open_meters, read_weather
from wattcast.replay.readers.source import SOLAR, Block
from wattcast.replay.run import replay
from wattcast.replay.shard import TOPICS, Plan
from wattcast.replay.simulated_solar import SimulatedArray
from wattcast.stream.fleet.group import Surroundings
from wattcast.stream.neighbours import Neighbourhood
from wattcast.stream.settings import EngineSettings
from wattcast.stream.weather import WeatherBook

SETS = {
    "fontana": ("America/Los_Angeles", "34.1,-117.5"),
    "sydney_solar": ("Australia/Sydney", "-33.8,151.2"),
}
GATE_HOUR, WARM_UP_DAYS, SPLIT_WARM_UP_DAYS = 11, 56, 14


def whole(source: MeterSource) -> Block:
    blocks = list(source.blocks())
    stamps_s, power_w, interval_s = (
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("timestamp_s", "power_w", "interval_s")
    )
    circuits = {
        name: np.concatenate([block.circuits[name] for block in blocks]) for name in blocks[0].circuits
    }
    return Block(stamps_s, power_w, interval_s, circuits)


def net_only(source: MeterSource) -> MeterSource:
    return replace(source, blocks=partial(_net_blocks, source))


def _net_blocks(source: MeterSource) -> Iterator[Block]:
    return (replace(block, circuits={}) for block in source.blocks())


@cache
def neighbours(name: str) -> Neighbourhood:
    zone, location = SETS[name]
    sources = [*map(net_only, open_meters([DATA / name]))]
    return fleet_neighbours(sources, EngineSettings(zone, location=location), None)


def bids(name: str, weather: WeatherBook, title: str) -> None:
    zone, location = SETS[name]
    sources, written = open_meters([DATA / name]), io.BytesIO()
    settings = EngineSettings(zone, rolling_at=[f"{GATE_HOUR}:00"], location=location)
    plan = Plan(
        settings, ModelOptions(), frozenset([TOPICS.rolling_topic]), weather, neighbours=neighbours(name)
    )
    around = Surroundings(zone, weather=weather, schedule=settings.rolling)
    replay([*map(net_only, sources)], plan, {TOPICS.rolling_topic: written}, around, jobs=1)
    messages = defaultdict(list)
    for message in map(json.loads, written.getvalue().splitlines()):
        messages[message["meter"]].append(message)

    blocks = [*map(whole, sources)]
    step_s, first_s = int(blocks[0].interval_s[0]), min(int(block.timestamp_s[0]) for block in blocks)
    times_s = np.arange(first_s, max(block.timestamp_s[-1] for block in blocks) + 1, step_s)
    truth_w = np.full((len(blocks), len(times_s)), np.nan)
    for row, block in zip(truth_w, blocks, strict=True):
        row[(block.timestamp_s - first_s) // step_s] = block.power_w
    homes = [scored(w, times_s, messages[s.meter], zone) for s, w in zip(sources, truth_w, strict=True)]
    text = "home {:.3f}, band {:.3f}".format(*np.median(homes, axis=0))
    if len(sources) > 2:
        total_w = mean_of_known(truth_w) * len(sources)
        text += "; fleet {:.3f}, band {:.3f}".format(*scored(total_w, times_s, messages["fleet"], zone))
    print(f"{name}, {title}: {text}", flush=True)


def scored(truth_w: np.ndarray, times_s: np.ndarray, messages: list[dict], zone: str) -> tuple[float, float]:
    """RMSE over that of the better of the last known day and the last known week's mean; and the coverage."""
    step_s, ours_w = int(times_s[1] - times_s[0]), np.full((3, len(times_s)), np.nan)
    days, clocks_s = np.divmod([local_s(zone, each) for each in times_s.tolist()], DAY_S)
    for message in messages:
        first = (int(datetime.fromisoformat(message["start"]).timestamp()) - times_s[0]) // step_s
        if first < len(times_s) and clocks_s[first] == GATE_HOUR * HOUR_S:
            tomorrow = np.flatnonzero(days == days[first] + 1)
            ours_w[:, tomorrow] = [
                np.take(message[key], tomorrow - first) for key in ("mean_w", "p10_w", "p90_w")
            ]
    per_day = DAY_S // step_s
    steps = np.arange(WARM_UP_DAYS * per_day, len(times_s))
    last = steps - per_day * np.where(clocks_s[steps] < GATE_HOUR * HOUR_S, 1, 2)
    rivals_w = [truth_w[last], mean_of_known(np.array([truth_w[last - n * per_day] for n in range(7)]))]
    errors_w = np.array([*ours_w[:, steps], *rivals_w]) - truth_w[steps]
    errors_w = errors_w[:, np.isfinite(errors_w).all(axis=0)]
    rmse_w = np.sqrt((errors_w**2).mean(axis=1))
    return rmse_w[0] / rmse_w[3:].min(), float(np.mean((errors_w[1] <= 0) & (errors_w[2] >= 0)))


def hidden(name: str) -> None:
    """The F1 of energy given to solar at the right time, by each home alone and with no weather."""
    zone, location = SETS[name]
    scores = []
    for block in map(whole, open_meters([DATA / name])):
        meter, ours_w = MeterForecaster(zone), []
        meter.solar.locate(parse_place(location))
        for row in zip(
            block.timestamp_s.tolist(), block.power_w.tolist(), block.interval_s.tolist(), strict=True
        ):
            ours_w += meter.update(row[0], row[1], None, row[2]).solar_w
        kept = block.timestamp_s >= block.timestamp_s[0] + SPLIT_WARM_UP_DAYS * DAY_S
        pair_w = np.array([ours_w, block.circuits[SOLAR]])[:, kept]
        scores.append(2 * pair_w.min(axis=0).sum() / pair_w.sum())
    print(f"{name}, hidden solar: F1 {np.mean(scores):.3f}, worst home {min(scores):.3f}", flush=True)


def with_errors() -> WeatherBook:
    """Issued at 04:00 local time for three days. Clouds are blurred over hours, and errors last for hours."""
    (sun,) = read_weather(DATA / "fontana_sun.csv")
    first_s = int(sun.timestamp_s[0]) // DAY_S * DAY_S - DAY_S // 2
    hours = (sun.timestamp_s - first_s) // HOUR_S
    true_w_m2 = np.zeros((hours[-1] // 24 + 4, 24))
    true_w_m2.ravel()[hours] = sun.irradiance_w_m2
    clear_w_m2 = maximum_filter1d(true_w_m2, 21, axis=0).ravel()
    blurred = uniform_filter1d(true_w_m2.ravel(), 5) / (uniform_filter1d(clear_w_m2, 5) + 1e-6)
    rng, book, errors = np.random.default_rng(0), WeatherBook(None), []
    for issue in range(0, len(blurred) - 72, 24):
        noise = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=96))[24:] * np.linspace(
            0.14, 0.26, 72
        )
        said_w_m2 = np.clip(blurred[issue : issue + 72] + noise, 0.05, 1) * clear_w_m2[issue : issue + 72]
        for hour, value in enumerate(said_w_m2.tolist(), issue):
            book.put(None, first_s + hour * HOUR_S, None, first_s + issue * HOUR_S, value)
        errors.append((said_w_m2 - true_w_m2.ravel()[issue : issue + 72])[24:48])
    lit = true_w_m2[1 : len(errors) + 1] > 20
    share = np.sqrt(np.mean(np.array(errors)[lit] ** 2)) / true_w_m2[1 : len(errors) + 1][lit].mean()
    print(f"the simulated forecast's hourly RMSE for tomorrow is {share:.0%} of the mean daylight")
    return book


def without_panels() -> None:
    for name in ("london", "ideal_hourly"):
        sources, found = open_meters([DATA / name]), 0
        for source in sources:
            start_s, net_w = hourly_means(source.blocks(), "Europe/London") or (0, [])
            spans = ((max(end - 112 * 24, 0), end) for end in range(96, len(net_w), 96))
            found += any(
                first_solar_hour(0.0, start_s + a * HOUR_S, net_w[a:b]) is not None for a, b in spans
            )
        print(f"{name}: panels in {found} of {len(sources)} homes", flush=True)


def cost() -> None:
    """Timed from within, as so small a share is lost in the noise between two runs."""
    spent_s = 0.0

    def timed(method: Callable) -> Callable:
        def run(*arguments: object) -> object:
            nonlocal spent_s
            began_s, result = time.process_time(), method(*arguments)
            spent_s += time.process_time() - began_s
            return result

        return run

    block = whole(open_meters([next((DATA / "london").iterdir())])[0])
    rows = list(zip(block.timestamp_s.tolist(), block.power_w.tolist(), strict=True))[: 150 * 48]
    meter, began_s = MeterForecaster("Europe/London"), 0.0
    with patch.multiple(SolarWatch, look=timed(SolarWatch.look), turn_day=timed(SolarWatch.turn_day)):
        for number, row in enumerate(rows):
            if number == 30 * 48:
                spent_s, began_s = 0.0, time.process_time()
            meter.update(*row, None, 1800)
    share = spent_s / (time.process_time() - began_s)
    print(f"a half-hourly home without panels, asked for no forecast, spends {share:.1%} looking for them")


def appliances(days: int = 21) -> None:
    """A real home with and without a simulated array: the energy given to appliances in daylight."""
    for name in ("ukdale2", "refit2"):
        block = whole(open_meters([DATA / "homes" / f"{name}.csv.gz"])[0])
        kept = block.timestamp_s < block.timestamp_s[0] + days * DAY_S
        stamps_s, demand_w = block.timestamp_s[kept], block.power_w[kept]
        solar_w = SimulatedArray(city_of("Europe/London")).power_w(stamps_s)
        lit, runs = (solar_w > 0) & (stamps_s > stamps_s[0] + 7 * DAY_S), []
        for net_w in (demand_w, demand_w - solar_w):
            meter, rows = MeterForecaster("Europe/London"), []
            for stamp_s, power_w in zip(stamps_s.tolist(), net_w.tolist(), strict=True):
                meter.update(stamp_s, power_w, None, 60)
                rows.append((meter.nilm.draw_w.sum(), meter.solar.solar_w))
            runs.append(np.array(rows)[lit].T)
        (plain_w, none_w), (drawn_w, ours_w) = runs
        f1 = 2 * np.minimum(ours_w, solar_w[lit]).sum() / (ours_w.sum() + solar_w[lit].sum())
        invented = np.maximum(drawn_w - demand_w[lit], 0).sum() / drawn_w.sum()
        print(
            f"{name}: {none_w.sum():.0f} solar as it is. With a simulated array: solar F1 {f1:.3f}; "
            f"appliances keep {np.minimum(plain_w, drawn_w).sum() / plain_w.sum():.0%} of their energy, "
            f"and {invented:.1%} of it is more than the home used"
        )


def observed_sun() -> WeatherBook:
    return weather_book(WeatherOptions(DATA / "fontana_sun.csv", True), ReadOptions())


PARTS = {
    "sydney": lambda: (hidden("sydney_solar"), bids("sydney_solar", WeatherBook(), "no weather")),
    "hidden": lambda: hidden("fontana"),
    "blind": lambda: bids("fontana", WeatherBook(), "no weather"),
    "sun": lambda: bids("fontana", observed_sun(), "observed sun as its forecast, which flatters"),
    "errors": lambda: bids("fontana", with_errors(), "that sun with simulated errors"),
    "without": without_panels,
    "cost": cost,
    "appliances": appliances,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
