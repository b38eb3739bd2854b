"""What appliances add to the blend, and whether the predicted ON-set beats "nothing changes".

The five homes, every quarter hour of days 15 to 90. With true states every reading carries circuits.

    python benchmarks/ablation.py [--days 90]
"""

import argparse

import numpy as np
from five_homes import DAYS, ZONES, open_home

from wattcast.replay.backtest.options import BacktestOptions
from wattcast.replay.backtest.scoring import Scores, score_meters
from wattcast.replay.backtest.section import Table
from wattcast.replay.backtest.terminal import print_tables
from wattcast.replay.backtest.trial import Setup
from wattcast.replay.report import Percent

VARIANTS = ("no-appliances", "no-graph", "wattcast", "true-states")
SPANS = {"first 30 minutes": lambda scores: scores["first_30_minutes"], "all 180": lambda scores: scores}
ON_SET_MINUTES = ("30", "60", "180")


def tables(homes: dict[str, Scores]) -> list[Table]:
    def with_mean(values: list[float]) -> list[float]:
        return [*values, float(np.mean(values))]

    columns = [*homes, "mean"]
    ratios = [
        [variant, span, label, *with_mean([part(home[variant])[metric] for home in homes.values()])]
        for label, metric in (("RMSE", "rmse_ratio"), ("MAE", "mae_ratio"))
        for span, part in SPANS.items()
        for variant in VARIANTS
    ]
    gains = []
    for span, part in SPANS.items():
        for variant in VARIANTS[1:]:
            left = [
                part(home[variant])["rmse_w"] / part(home[VARIANTS[0]])["rmse_w"] for home in homes.values()
            ]
            gains.append([variant, span, *(Percent(100 * (1 - share)) for share in with_mean(left))])
    on_sets = [
        [
            variant,
            int(at),
            guess,
            *with_mean([h[variant]["on_set"]["by_horizon"][at][key] for h in homes.values()]),
        ]
        for variant in ("wattcast", "true-states")
        for at in ON_SET_MINUTES
        for guess, key in (("predicted", "f1"), ("nothing changes", "no_change_f1"))
    ]
    return [
        Table("Error over the better naive rival's", ["blend", "horizons", "error", *columns], ratios),
        Table("RMSE saved against the blend without appliances, %", ["blend", "horizons", *columns], gains),
        Table("F1 of the ON-set", ["blend", "minutes", "ON-set", *columns], on_sets),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=float, default=DAYS)
    parser.add_argument("--jobs", type=int, default=0, help="processes; 0 for one a core")
    arguments = parser.parse_args()
    options = BacktestOptions(
        ",".join(VARIANTS), days=arguments.days, horizons=",".join(ON_SET_MINUTES), jobs=arguments.jobs
    )
    results = score_meters([open_home(name, arguments.days) for name in ZONES], Setup(options))
    print_tables(tables(dict(sorted((result.meter, result.scores["models"]) for result in results))))


if __name__ == "__main__":
    main()
