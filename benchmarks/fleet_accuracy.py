"""The day-ahead MAPE of the London homes' total: by weather, by part of the year, and for random sub-fleets.

python benchmarks/fleet_accuracy.py [--no-per-home]     # the flag leaves out the slowest expert
"""

import sys
from collections.abc import Sequence

import numpy as np
from fleet_london import DATA

from wattcast.models.fleet.hierarchy import percentage_error
from wattcast.replay.fleet.forecast import forecast_fleet
from wattcast.replay.fleet.scores import WARM_UP_DAYS, FleetScores
from wattcast.replay.fleet.spool import spooled
from wattcast.replay.fleet.walk import FleetOptions, FleetWalk
from wattcast.replay.inputs import WeatherOptions, weather_book
from wattcast.replay.readers import MeterSource, ReadOptions, open_meters

ZONE = "Europe/London"
WEATHER = DATA / "london_weather.csv"


def scores_of(sources: Sequence[MeterSource], weather: WeatherOptions) -> FleetScores:
    options = FleetOptions(per_home="--no-per-home" not in sys.argv)
    with spooled(sources, ZONE, print) as spool:
        scores = forecast_fleet(FleetWalk(spool, options), weather_book(weather, ReadOptions())).scores
    assert scores is not None
    return scores


def show(label: str, scores: FleetScores, hours: slice = slice(None)) -> None:
    errors = {
        name: percentage_error(w[hours], scores.load_w[hours]) for name, w in scores.forecasts_w.items()
    }
    coverage = f", coverage {scores.coverage_80:.1%}" if hours == slice(None) else ""
    print(
        f"{label}: " + ", ".join(f"{name} {error:.2%}" for name, error in errors.items()) + coverage,
        flush=True,
    )


def main() -> None:
    sources = open_meters([DATA / "london"])
    whole = scores_of(sources, WeatherOptions(WEATHER))
    show("observed weather", whole)
    for days in np.array_split(np.arange(WARM_UP_DAYS, 365), 3):
        show(f"  days {days[0] + 1}-{days[-1] + 1}", whole, slice(24 * days[0], 24 * (days[-1] + 1)))
    show("weather as forecast", scores_of(sources, WeatherOptions(WEATHER, weather_as_forecast=True)))
    show("no weather", scores_of(sources, WeatherOptions()))
    for half in np.array_split(np.random.default_rng(1).permutation(len(sources)), 2):
        show(
            f"a random {len(half)} homes",
            scores_of([sources[home] for home in half], WeatherOptions(WEATHER)),
        )


if __name__ == "__main__":
    main()
