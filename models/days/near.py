"""A coarse meter's own correction to the median and the band of its next three hours.

Homes differ in how long a level lasts and how often they rest, by more than the pooled gate can tell. So at
fixed points of event time the forecast is noted, and three hours later the blend and the calibrator learn.
"""

from collections.abc import Callable

import numpy as np

from ..clock import HOUR_S, MINUTE_S
from ..core.band import Calibrator
from ..core.blend import Blend
from ..core.design import Design, Recipe, Term
from ..core.expert import P10, P50, P90
from ..kernel import Floats, Ints
from ..results import HORIZON_MINUTES, Forecast
from ..state import stored

_HORIZON_S = HORIZON_MINUTES * MINUTE_S
_SET_ENDS_S = (30 * MINUTE_S, 90 * MINUTE_S)
_TROUGH_S = 2 * HOUR_S
# A lesson costs a forecast. The number is prime, so that they come at every time of day.
_LEAST_STEPS_APART = 13
_LESSON_DAYS, _CALIBRATION_RATE = 1 / 8, 0.02

_EXPERTS = ("p50", "p10", "last", "trough")
_DESIGN = Design(
    _EXPERTS, [Recipe("p50", list(map(Term, _EXPERTS[1:])), 1.0, 14.0, 0.5)], len(_SET_ENDS_S) + 1
)


@stored
class NearHours:
    __slots__ = ("_blend", "_calibrator", "_end_s", "_note_w", "_noted_s", "_recent_w", "step_s")
    SHAPES = {"_recent_w": ("steps",), "_note_w": (len(_EXPERTS) + 4, "steps")}

    def __init__(self, step_s: int) -> None:
        self.step_s, self._end_s, self._noted_s = step_s, 0, 0
        self._blend, self._calibrator = Blend(_DESIGN), Calibrator(_DESIGN.sets, widest=2.0)
        self._recent_w: Floats = np.full(-(-_HORIZON_S // step_s), np.nan, np.float32)
        self._note_w: Floats = np.zeros((len(_EXPERTS) + 4, len(self._recent_w)), np.float32)
        """The experts, and then the curves that were made of them."""

    def restored(self) -> None:
        self._blend.follow(_DESIGN)

    def add(self, start_s: int, power_w: float, forecast: Callable[[], Forecast]) -> None:
        """Take the next step, or NaN. `forecast` gives the pooled one from its end."""
        recent_w, steps = self._recent_w, len(self._recent_w)
        passed = min(max((start_s - self._end_s) // self.step_s, 0) + 1, steps)
        recent_w[: steps - passed] = recent_w[passed:]
        recent_w[steps - passed :] = np.nan
        recent_w[-1], self._end_s = power_w, start_s + self.step_s
        if self._end_s == self._noted_s + steps * self.step_s:
            experts_w, curves_w = np.split(self._note_w.astype(np.float64), [len(_EXPERTS)])
            scale_w = float(np.mean(curves_w[P90] - curves_w[P10])) / 2
            self._blend.learn(experts_w, recent_w, scale_w, self._sets(), _LESSON_DAYS)
            self._calibrator.learn(curves_w, recent_w, _CALIBRATION_RATE, self._sets())
        if power_w == power_w and not self._end_s // self.step_s % max(steps + 1, _LEAST_STEPS_APART):
            self._noted_s, self._note_w[:] = self._end_s, np.vstack(self._made(forecast()))

    def corrected(self, pooled: Forecast) -> Forecast:
        """In place. The mean stays, as the rolling forecast and the totals share it."""
        if (pooled.start_s, pooled.step_s) == (self._end_s, self.step_s) and not np.isnan(self._recent_w[-1]):
            _, pooled.p10_w, pooled.p50_w, pooled.p90_w = self._made(pooled)[1]
        return pooled

    def _made(self, pooled: Forecast) -> tuple[Floats, Floats]:
        experts_w, sets = np.empty((len(_EXPERTS), len(pooled.p50_w))), self._sets()
        experts_w[0], experts_w[1], experts_w[2] = pooled.p50_w, pooled.p10_w, self._recent_w[-1]
        experts_w[3] = lowest_w = np.fmin.reduce(self._recent_w[-(_TROUGH_S // self.step_s) :])
        curves_w = self._calibrator.apply(
            np.array([pooled.mean_w, pooled.p10_w, pooled.p50_w, pooled.p90_w]), sets
        )
        curves_w[P50] = median_w = self._blend.mix(experts_w, sets)[0]
        curves_w[P10], curves_w[P90] = (
            np.minimum(curves_w[P10], median_w),
            np.maximum(curves_w[P90], median_w),
        )
        return experts_w, np.maximum(curves_w, min(lowest_w, pooled.p10_w.min()), out=curves_w)

    def _sets(self) -> Ints:
        return np.searchsorted(_SET_ENDS_S, self.step_s * np.arange(1, len(self._recent_w) + 1))
