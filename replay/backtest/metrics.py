"""Forecast metrics. To add one, write a function of a `Sample` and list it in `METRICS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.kernel import Bools, Floats, Ints
from .forecasts import QUANTILES, Forecasts, walk_forward
from .home import Home
from .naive import LastReading, WeekMean


@dataclass
class Sample:
    """Flat arrays with an entry for each scored pair of origin and horizon."""

    truth_w: Floats
    last_w: Floats
    week_w: Floats
    mean_w: Floats
    p50_w: Floats
    p10_w: Floats | None
    p90_w: Floats | None

    @cached_property
    def rmse_w(self) -> tuple[float, float, float]:
        """Of the model's mean, the last reading and the week's mean."""
        ours, last, week = (
            math.sqrt(np.mean((each - self.truth_w) ** 2)) for each in (self.mean_w, self.last_w, self.week_w)
        )
        return ours, last, week

    @cached_property
    def mae_w(self) -> tuple[float, float, float]:
        """Of the model's median, the last reading and the week's mean."""
        ours, last, week = (
            float(np.mean(np.abs(each - self.truth_w))) for each in (self.p50_w, self.last_w, self.week_w)
        )
        return ours, last, week


def ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else math.nan


def mape(sample: Sample) -> float:
    """Of the median, leaving out steps of exactly 0 W, where it has no value."""
    truth_w, kept = sample.truth_w, sample.truth_w != 0
    return ratio(np.abs((sample.p50_w - truth_w)[kept] / truth_w[kept]).sum(), kept.sum())


def bias(sample: Sample) -> float:
    """Positive where the mean is too high, also for a home that exports on balance."""
    return ratio((sample.mean_w - sample.truth_w).sum(), abs(sample.truth_w.sum()))


def pinball_w(sample: Sample) -> float:
    if sample.p10_w is None or sample.p90_w is None:
        return math.nan
    errors = [(level, sample.truth_w - getattr(sample, name)) for name, level in QUANTILES.items()]
    return float(np.mean([np.maximum(level * error, (level - 1) * error).mean() for level, error in errors]))


def coverage_80(sample: Sample) -> float:
    if sample.p10_w is None or sample.p90_w is None:
        return math.nan
    return float(np.mean((sample.p10_w <= sample.truth_w) & (sample.truth_w <= sample.p90_w)))


@dataclass(frozen=True, slots=True)
class Metric:
    label: str
    measure: Callable[[Sample], float]
    percent: bool = False
    """A fraction in JSON, and a percentage in tables."""


METRICS = {
    "mae_w": Metric("MAE W", lambda sample: sample.mae_w[0]),
    "rmse_w": Metric("RMSE W", lambda sample: sample.rmse_w[0]),
    "mape": Metric("MAPE %", mape, percent=True),
    "bias": Metric("bias %", bias, percent=True),
    "pinball_w": Metric("pinball W", pinball_w),
    "coverage_80": Metric("cover %", coverage_80, percent=True),
    "mae_ratio": Metric("MAE ratio", lambda s: ratio(s.mae_w[0], min(s.mae_w[1:]))),
    "rmse_ratio": Metric("RMSE ratio", lambda s: ratio(s.rmse_w[0], min(s.rmse_w[1:]))),
    "mae_skill_last": Metric("MAE vs last %", lambda s: 1 - ratio(s.mae_w[0], s.mae_w[1]), percent=True),
    "mae_skill_week": Metric("MAE vs week %", lambda s: 1 - ratio(s.mae_w[0], s.mae_w[2]), percent=True),
    "rmse_skill_last": Metric("RMSE vs last %", lambda s: 1 - ratio(s.rmse_w[0], s.rmse_w[1]), percent=True),
    "rmse_skill_week": Metric("RMSE vs week %", lambda s: 1 - ratio(s.rmse_w[0], s.rmse_w[2]), percent=True),
}


@dataclass(slots=True)
class Yardstick:
    """The truth and both naive rivals at a home's origins. Every model is scored on the same entries."""

    truth_w: Floats
    last_w: Floats
    week_w: Floats
    scored: Bools

    @classmethod
    def at(cls, home: Home, origins: Ints) -> "Yardstick":
        truth_w = home.ahead(origins)
        last_w, week_w = (walk_forward(rival, home, origins).mean_w for rival in (LastReading(), WeekMean()))
        return cls(truth_w, last_w, week_w, ~np.isnan(truth_w + week_w))

    def score(self, forecasts: Forecasts, steps: slice = slice(None)) -> dict[str, float]:
        """Every metric over some of the steps ahead."""
        kept = self.scored[:, steps]
        if not kept.any():
            return dict.fromkeys(METRICS, math.nan)

        def flat(values: Floats) -> Floats:
            return values[:, steps][kept].astype(np.float64)

        sample = Sample(
            *map(flat, (self.truth_w, self.last_w, self.week_w, forecasts.mean_w, forecasts.p50_w)),
            p10_w=None if forecasts.p10_w is None else flat(forecasts.p10_w),
            p90_w=None if forecasts.p90_w is None else flat(forecasts.p90_w),
        )
        return {name: metric.measure(sample) for name, metric in METRICS.items()}
