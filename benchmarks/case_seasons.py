"""The paper's second case study: seasonal against context-free appliance durations, on AMPds.

Circuits teach the disaggregator for 14 days. Forecasts start every 185 minutes, and so go round the clock.
Scoring starts after a year, as in the paper, or after the teaching where there are not two years.

    python benchmarks/case_seasons.py                    # four loads, 350 days, from $WATTCAST_DATA
    python benchmarks/case_seasons.py Electricity_P.csv  # the whole house, two years
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from five_homes import DATA

from wattcast.models import ModelOptions
from wattcast.models.clock import local_date
from wattcast.replay.backtest.home import first_days, load_home
from wattcast.replay.backtest.metrics import Yardstick
from wattcast.replay.backtest.options import BacktestOptions
from wattcast.replay.backtest.registry import entry
from wattcast.replay.backtest.scoring import begin_trial, in_parallel
from wattcast.replay.backtest.section import Table
from wattcast.replay.backtest.terminal import print_tables
from wattcast.replay.backtest.trial import Setup
from wattcast.replay.readers import MeterSource, ReadOptions, open_meters
from wattcast.replay.report import Percent
from wattcast.stream.settings import EngineSettings

TEACH_DAYS, EVERY_MINUTES = 14, 185
SEASONS = ("winter", "spring", "summer", "fall")
# A context, and the models that are run with it. The last four have no durations to condition.
RUNS = [
    ("none", ("wattcast", "durations")),
    ("seasonal", ("wattcast", "durations")),
    ("none", ("printed",)),
    ("seasonal", ("printed",)),
    (None, ("similar", "arima", "neural", "last")),
]


def study(source: MeterSource, warm_up_days: float, run: tuple) -> list[tuple[str, str | None, list[dict]]]:
    context, models = run
    options = BacktestOptions(warm_up=warm_up_days, days=0, every=EVERY_MINUTES, horizons="180")
    setup = Setup(options, EngineSettings(teach_days=TEACH_DAYS), ModelOptions(context=context or "none"))
    trial = begin_trial(source, setup)
    home = trial.home
    whole = Yardstick.at(home, trial.origins)
    months = [local_date(home.timezone, home.start_s + int(at) * home.step_s).month for at in trial.origins]
    season = np.array(months)[:, None] % 12 // 3
    parts = [replace(whole, scored=whole.scored & (season == index)) for index in range(len(SEASONS))]
    rows = []
    for name in models:
        forecasts = entry(name).forecast(trial)
        rows.append((name, context, [part.score(forecasts) for part in (*parts, whole)]))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("path", nargs="?", type=Path, default=DATA / "ampds_four_loads.csv.gz")
    parser.add_argument("--days", type=float, default=0, help="use the first N days only")
    arguments = parser.parse_args()
    source = open_meters([arguments.path], ReadOptions(timezone="America/Vancouver"))[0]
    source = first_days(source, arguments.days)
    home = load_home(source)
    warm_up_days = 365 if len(home) >= 700 * home.steps_per_day else TEACH_DAYS
    print(f"{source.meter}: days {warm_up_days + 1} to {len(home) / home.steps_per_day:.0f}")

    rows = [row for of_run in in_parallel(partial(study, source, warm_up_days), RUNS) for row in of_run]
    order = list(dict.fromkeys(name for name, _, _ in rows))
    rows.sort(key=lambda row: order.index(row[0]))
    measures = {
        "MAPE %": lambda scores: Percent(100 * scores["mape"]),
        "RMSE kW": lambda s: s["rmse_w"] / 1000,
    }
    print_tables(
        Table(
            title,
            ["model", "context", *SEASONS, "all"],
            [[name, context, *map(measure, seasons)] for name, context, seasons in rows],
        )
        for title, measure in measures.items()
    )


if __name__ == "__main__":
    main()
