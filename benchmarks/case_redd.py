"""The paper's first case study: single houses, 180 minutes ahead.

Circuits teach the disaggregator for 26 days, as in the paper, or for half of a shorter record. The next 30
days are scored from the mains alone.

    python benchmarks/case_redd.py                       # houses 1 and 3 from $WATTCAST_DATA
    python benchmarks/case_redd.py low_freq/ rae/        # the full data sets
"""

import argparse
from pathlib import Path

from five_homes import DATA

from wattcast.replay.backtest.home import load_home
from wattcast.replay.backtest.options import BacktestOptions
from wattcast.replay.backtest.registry import DEFAULT_MODELS
from wattcast.replay.backtest.scoring import MeterResult, in_parallel, score_meter
from wattcast.replay.backtest.section import Table
from wattcast.replay.backtest.terminal import print_tables
from wattcast.replay.backtest.trial import Setup
from wattcast.replay.readers import MeterSource, open_meters
from wattcast.replay.report import Percent
from wattcast.stream.settings import EngineSettings

TRAINING_DAYS, TEST_DAYS = 26, 30
MODELS = (*DEFAULT_MODELS, "true-states")


def study(source: MeterSource) -> MeterResult:
    home = load_home(source)
    training_days = min(TRAINING_DAYS, len(home) // home.steps_per_day // 2)
    options = BacktestOptions(",".join(MODELS), training_days, training_days + TEST_DAYS, horizons="1,180")
    result = score_meter(source, Setup(options, EngineSettings(teach_days=training_days)))
    result.notes.append(f"{training_days} days of training, {result.scores.get('origins', 0):,} forecasts")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    ours = [DATA / "homes" / f"redd{number}.csv.gz" for number in (1, 3)]
    parser.add_argument("paths", nargs="*", type=Path, default=ours, help="anything that `replay` reads")
    houses = {}
    for result in in_parallel(study, open_meters(parser.parse_args().paths)):
        print(f"{result.meter}: {'; '.join(result.notes)}")
        if result.scores:
            houses[result.meter] = result.scores["models"]

    def cells(scores: dict | None) -> list:
        if scores is None:
            return [None] * 4
        mapes = (part["mape"] for part in (scores, scores["by_horizon"]["1"], scores["by_horizon"]["180"]))
        return [scores["rmse_w"] / 1000, *(Percent(100 * mape) for mape in mapes)]

    columns = ["model", "RMSE kW", "MAPE %", "MAPE % at 1 minute", "MAPE % at 180"]
    print_tables(
        Table(meter, columns, [[name, *cells(models.get(name))] for name in MODELS])
        for meter, models in houses.items()
    )


if __name__ == "__main__":
    main()
