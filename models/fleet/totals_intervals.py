"""Quantiles of a total, calibrated on the total's own errors.

Meters' quantiles do not add, and their errors are not independent. So their widths give only a scale s,
and the quantiles q of z = (actual - mean) / s are tracked for each horizon by descent on the pinball loss:
q += rate * (level - [z <= q]). In the long run each q is exceeded as often as its level says.
"""

import numpy as np

from ..clock import MINUTE_S
from ..kernel import Floats
from ..results import HORIZON_MINUTES
from ..state import stored
from .totals import GRID, Total

_LEVELS = np.array([[0.1], [0.5], [0.9]])
_NORMAL_P90 = 1.2816
# Errors far ahead come late and in long runs, so each says less.
_RATES = 0.03 / np.sqrt(GRID + 1)
_WARM_UP_MINUTES = 1440
_RING = HORIZON_MINUTES + 1
_MINUTES = np.arange(HORIZON_MINUTES)
_COLUMNS = np.arange(len(GRID))


@stored
class TotalIntervals:
    __slots__ = ("_learned_minutes", "_learned_s", "_origins_s", "_past_w", "_quantiles")

    def __init__(self) -> None:
        self._quantiles = np.repeat([[-_NORMAL_P90], [0.0], [_NORMAL_P90]], len(GRID), axis=1)
        self._learned_minutes = np.zeros(len(GRID))
        self._learned_s = 0
        self._origins_s = np.full(_RING, -1, np.int64)
        self._past_w = np.zeros((2, _RING, len(GRID)), np.float32)
        """The mean and the scale for the average meter, so that meters may come and go."""

    @property
    def warm(self) -> bool:
        return bool(self._learned_minutes.max() >= _WARM_UP_MINUTES)

    def learn(self, minute_s: int, actual_w: float, meters: int, reported: int) -> None:
        """`actual_w` has the silent meters filled in, and so shows only the others' part of the error."""
        origins_s = minute_s - GRID * MINUTE_S
        rows = origins_s // MINUTE_S % _RING
        known = self._origins_s[rows] == origins_s
        mean_w, scale_w = self._past_w[:, rows, _COLUMNS]
        errors = (actual_w / meters - mean_w) / np.where(known, scale_w * np.sqrt(reported / meters), 1.0)
        minutes = min(max((minute_s - self._learned_s) // MINUTE_S, 1), 60)
        eagerness = 1 + 3 * np.exp(-self._learned_minutes / _WARM_UP_MINUTES)
        spread = np.maximum(self._quantiles[2] - self._quantiles[0], 0.1) / (2 * _NORMAL_P90)
        rates = known * np.minimum(_RATES * eagerness * minutes, 0.2) * spread
        self._quantiles = np.sort(self._quantiles + rates * (_LEVELS - (errors <= self._quantiles)), axis=0)
        self._learned_minutes += known * minutes
        self._learned_s = minute_s

    def issue(self, start_s: int, total: Total) -> Floats:
        """The rows are p10, p50 and p90. The forecast is remembered, to be learned from."""
        mean_w = total.mean_w[GRID]
        scale_w = np.maximum(total.width_w / (2 * _NORMAL_P90), 0.01 * np.abs(mean_w) + 1)
        row = start_s // MINUTE_S % _RING
        self._origins_s[row] = start_s
        self._past_w[:, row] = mean_w / total.meters, scale_w / total.meters
        # Where totals come less often than each minute, only some horizons are ever scored.
        scored = self._learned_minutes >= 0.5 * self._learned_minutes.max()
        scales_w = np.interp(_MINUTES, GRID, scale_w)
        quantiles = [np.interp(_MINUTES, GRID[scored], row[scored]) for row in self._quantiles]
        return total.mean_w + scales_w * np.array(quantiles)
