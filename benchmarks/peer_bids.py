"""Tomorrow from 11:00 today: wattcast beside its peers, on a sample of homes and on the total of all.

`bid` is the half-hourly London homes, and `solar` the hourly net power of Fontana's homes with panels. All
are scored on the same sample of days after the first 56, with no weather. wattcast was not fitted on these
homes. The pooled peers are, on their past, and Chronos-2 may have been.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from day_homes import LONDON_ZONE, london
from five_homes import DATA
from peer_models.pooled import boosted_trees, ridge, walk_pooled
from solar import SETS, net_only

from wattcast.models.clock import DAY_S, HOUR_S, local_s
from wattcast.models.core import registry
from wattcast.models.core.naive import mean_of_known
from wattcast.models.kernel import Ints
from wattcast.models.options import ModelOptions
from wattcast.replay.backtest.forecasts import Forecasts, walk_forward
from wattcast.replay.backtest.home import Home, load_home
from wattcast.replay.backtest.metrics import Yardstick
from wattcast.replay.backtest.section import Table
from wattcast.replay.backtest.terminal import print_tables
from wattcast.replay.fleet.bids import total_rollings
from wattcast.replay.readers import MeterSource, open_meters
from wattcast.stream.settings import EngineSettings
from wattcast.stream.weather import WeatherBook

MODELS = ("wattcast", "ridge", "lightgbm", "chronos")
POOLED = {"ridge": ridge, "lightgbm": boosted_trees}
GATE_HOUR, WARM_UP_DAYS = 11, 56
# From the gate to the end of the next day.
HORIZON_S = (48 - GATE_HOUR) * HOUR_S


TASKS = {
    "bid": ("The bid", LONDON_ZONE, london),
    "solar": ("Solar", SETS["fontana"][0], lambda: [*map(net_only, open_meters([DATA / "fontana"]))]),
}


def published_total(sources: Sequence[MeterSource], total: Home, origins: Ints) -> Forecasts:
    """As a replay of all the homes publishes it."""
    settings = EngineSettings(timezone=total.timezone, every=0, rolling_at=[f"{GATE_HOUR}:00"])
    by_start = {
        each.start_s: each
        for each in total_rollings(sources, settings, ModelOptions(), WeatherBook())["fleet"]
    }
    chosen = [by_start[total.start_s + origin * total.step_s] for origin in origins.tolist()]
    curves = ("mean_w", "p50_w", "p10_w", "p90_w")
    return Forecasts(
        *(np.array([getattr(each, curve)[: total.horizon] for each in chosen]) for curve in curves)
    )


def on_one_clock(homes: list[Home]) -> list[Home]:
    first_s, step_s = min(home.start_s for home in homes), homes[0].step_s
    leads = [(home.start_s - first_s) // step_s for home in homes]
    steps = max(lead + len(home) for lead, home in zip(leads, homes, strict=True))
    padded_w = (
        np.pad(home.power_w, (lead, steps - lead - len(home)), constant_values=np.nan)
        for lead, home in zip(leads, homes, strict=True)
    )
    return [
        replace(home, start_s=first_s, power_w=each_w) for home, each_w in zip(homes, padded_w, strict=True)
    ]


def bid_table(task: str, models: Sequence[str] = MODELS, sample: int = 12, every_days: int = 8) -> Table:
    title, zone, read = TASKS[task]
    sources = [replace(source, timezone=zone) for source in read()]
    homes = on_one_clock([replace(load_home(source), horizon_s=HORIZON_S) for source in sources])
    total = replace(homes[0], power_w=len(homes) * mean_of_known(np.array([home.power_w for home in homes])))
    homes = [home for home in homes if np.nanmedian(np.abs(home.power_w)) > 0]
    steps = np.arange(len(total) - total.horizon)
    clock_s = np.array([local_s(zone, total.start_s + step * total.step_s) for step in steps.tolist()])
    gates = steps[clock_s % DAY_S == GATE_HOUR * HOUR_S]
    origins, scored = gates[WARM_UP_DAYS::every_days], homes[:: max(len(homes) // sample, 1)][:sample]
    tomorrow = slice(-total.steps_per_day, None)

    rows = []
    for name in models:
        if name in POOLED:
            forecasts = walk_pooled(POOLED[name], homes, gates, scored, origins)
            (of_total,) = walk_pooled(POOLED[name], [total], gates, [total], origins)
        else:
            make = registry.load(name)
            # Loading weights or kernels is not the cost of a forecast.
            walk_forward(make(), scored[0], origins[:1])
            forecasts = [walk_forward(make(), home, origins) for home in scored]
            of_total = (
                published_total(sources, total, origins)
                if name == "wattcast"
                else walk_forward(make(), total, origins)
            )
        scores = [
            Yardstick.at(home, origins).score(each, tomorrow)
            for home, each in zip(scored, forecasts, strict=True)
        ]
        fleet = Yardstick.at(total, origins).score(replace(of_total, p50_w=of_total.mean_w), tomorrow)
        forecast_ms = 1e3 * np.mean([each.forecast_cpu_s for each in forecasts]) / len(origins)
        medians = [np.median([each[key] for each in scores]) for key in ("rmse_ratio", "coverage_80")]
        # A total that passes through zero has no MAPE.
        mape = 100 * fleet["mape"] if np.nanmin(total.power_w) > 0 else np.nan
        rows.append([name, *medians, fleet["rmse_ratio"], mape, fleet["coverage_80"], forecast_ms])
    columns = ["model", "home RMSE ratio", "covered", "fleet RMSE ratio", "MAPE %", "covered", "forecast ms"]
    return Table(title, columns, rows, f"The median of {len(scored)} homes, on {len(origins)} days.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", choices=TASKS, default="bid")
    parser.add_argument("--models", default=",".join(MODELS))
    parser.add_argument("--homes", type=int, default=12)
    parser.add_argument("--every-days", type=int, default=8)
    arguments = parser.parse_args()
    print_tables(
        [bid_table(arguments.task, arguments.models.split(","), arguments.homes, arguments.every_days)]
    )
