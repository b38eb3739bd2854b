"""Fit the weights that a meter's 180-minute blend starts from, and write models/minutes/priors.json.

It uses the first 90 days of the four openly licensed minute homes, each with the same say: refit2 (REFIT),
ukdale2 (UK-DALE), ideal65 and ideal175 (IDEAL), all CC BY 4.0. What the experts say does not depend on the
weights, so one pass over each home is enough. Run as `python benchmarks/fit_minute_priors.py`.
"""

import json
from pathlib import Path
from unittest.mock import patch

import numpy as np
from five_homes import DATA, DAYS

from wattcast.models import MeterForecaster
from wattcast.models.core.blend import Blend
from wattcast.models.core.design import Design
from wattcast.models.core.expert import CURVES
from wattcast.models.minutes import design, ensemble
from wattcast.models.minutes.experts import NAMES
from wattcast.models.minutes.spans import SET_OF_SPAN, SETS, SPAN_ENDS, SPAN_STARTS
from wattcast.replay.backtest.home import Home, first_days, load_home
from wattcast.replay.readers import ReadOptions, open_meters

OPEN_HOMES = ("refit2", "ukdale2", "ideal65", "ideal175")
# The pull towards zero, as a share of all the lessons.
MEAN_RIDGE, QUANTILE_RIDGE = 0.05, 0.01
ROUNDS = 8
EVERY_MINUTES = 7


def lessons(home: Home) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[expert, lesson], a minute of each lesson's span, and its set; in units of the home's scale."""
    meter, tables_w, origins, scales_w = MeterForecaster(home.timezone), [], [], []
    for minute, power_w in enumerate(home.power_w[: -home.horizon].tolist()):
        if np.isnan(power_w):
            continue
        meter.update(home.start_s + 60 * minute, power_w)
        if minute > home.steps_per_day and not minute % EVERY_MINUTES:
            *_, table_w, (scale_w, *_) = meter.minutes.at_once(
                None if meter.days.is_at_midnight else meter.days.latest
            )
            tables_w.append(table_w), origins.append(minute + 1), scales_w.append(scale_w)
    ahead = np.random.default_rng(0).integers(SPAN_STARTS, SPAN_ENDS, (len(origins), len(SPAN_ENDS)))
    truth_w, scale_w = home.power_w[np.array(origins)[:, None] + ahead], np.mean(scales_w)
    return np.concatenate(tables_w).T / scale_w, truth_w.ravel() / scale_w, np.tile(SET_OF_SPAN, len(origins))


def main() -> None:
    paths = [DATA / "homes" / f"{name}.csv.gz" for name in OPEN_HOMES]
    sources = open_meters(paths, ReadOptions(timezone="Europe/London"))
    with patch.object(ensemble, "fitted_design", lambda: Design(NAMES, design.RECIPES, SETS)):
        homes = [lessons(load_home(first_days(source, DAYS))) for source in sources]
    recipes = [
        recipe._replace(
            prior_days=(QUANTILE_RIDGE if recipe.quantile else MEAN_RIDGE) * len(homes), half_life_days=np.inf
        )
        for recipe in design.RECIPES
    ]
    blend = Blend(Design(NAMES, recipes, SETS))
    # Each round reweights the quantiles' lessons by the last round's errors.
    for _ in range(ROUNDS):
        blend.moments[:] = 0
        for experts, truth, sets in homes:
            blend.learn(experts, truth, 1.0, sets)
    columns = iter(blend.weights.T.astype(float).round(3).tolist())
    lines = [
        f' "{curve}": {{\n'
        + ",\n".join(f'  "{t.expert}": {json.dumps(next(columns))}' for t in recipe.terms)
        + "\n }"
        for curve, recipe in zip(CURVES, recipes, strict=True)
    ]
    path = Path(design.__file__).with_name("priors.json")
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
