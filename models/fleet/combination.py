"""The mix of forecasts that would have erred least lately, with quantiles from the mix's own errors.

Weights are non-negative, add up to 1 and minimize the discounted squared error. Errors are relative to the
usual load of their hour, so that summer nights count as much as winter evenings.
"""

from statistics import NormalDist

import numpy as np

from ..days.calendar import HOURS
from ..kernel import Floats
from ..state import stored

_MEMORY_DAYS = 84
_WEIGHT_HALF_LIFE_DAYS, _SPREAD_HALF_LIFE_DAYS = 42, 14
_TRIAL_DAYS = 7
_MAX_ERROR = 3.0

# Until errors are known, quantiles rest on a day's worth of normal ones of this size.
_FIRST_SPREAD = 0.3
_FIRST_ERRORS = np.array([NormalDist().inv_cdf((rank + 0.5) / HOURS) for rank in range(HOURS)])


@stored
class Combination:
    """Forecasts are rows of 24 hours, one for each expert, all NaN for an expert that has none."""

    __slots__ = ("_errors", "_pending_w", "_scale_w")

    def __init__(self, experts: int) -> None:
        # [day, expert, hour]; the mix itself is the last expert.
        self._errors = np.zeros((0, experts + 1, HOURS), np.float32)
        self._pending_w: Floats | None = None
        self._scale_w = np.ones(HOURS)

    @property
    def days(self) -> int:
        return len(self._errors)

    def forecast(self, experts_w: Floats, scale_w: Floats) -> tuple[Floats, Floats, Floats]:
        """The weights, the mean, and the rows p10, p50 and p90. At least one expert must have a forecast."""
        # An absurd reading can throw an expert so far that any weight is too much.
        sizes = np.abs(experts_w / scale_w).mean(axis=1)
        weights = self._weights(sizes <= np.nanmin(sizes) + _MAX_ERROR)
        mean_w = weights @ np.nan_to_num(experts_w)
        self._pending_w, self._scale_w = np.vstack([experts_w, mean_w]), scale_w
        return weights, mean_w, mean_w + scale_w * self._error_quantiles()

    def learn(self, load_w: Floats) -> None:
        """Score the last forecast on the hours that are not NaN."""
        if self._pending_w is not None and not np.isnan(load_w).all():
            errors = np.clip((load_w - self._pending_w) / self._scale_w, -_MAX_ERROR, _MAX_ERROR)
            self._errors = np.concatenate([self._errors[1 - _MEMORY_DAYS :], [errors]], dtype=np.float32)
        self._pending_w = None

    def _weights(self, present: np.ndarray) -> Floats:
        from scipy.optimize import nnls

        days_scored = (~np.isnan(self._errors[:, :-1]).all(axis=2)).sum(axis=0)
        used = present & (days_scored >= min(_TRIAL_DAYS, days_scored[present].max()))
        # On a day without a forecast, an expert is taken to have erred as the mix did.
        errors = np.where(np.isnan(self._errors), self._errors[:, -1:], self._errors)[:, :-1][:, used]
        errors = np.nan_to_num(errors) * np.sqrt(self._discounts(_WEIGHT_HALF_LIFE_DAYS))[:, None, None]
        products = np.einsum("dih,djh->ij", errors, errors)
        # A pull towards equal weights, worth part of one day's errors.
        products += (0.5 * products.diagonal().min() / max(self.days, 1) + 1e-9) * np.eye(len(products))
        # Minimizing w'Pw - 2 sum(w) over w >= 0 gives a multiple of the best weights that add up to 1.
        root = np.linalg.cholesky(products / products.max())
        solution = nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0]
        weights = np.zeros(len(present))
        weights[used] = solution / solution.sum()
        return weights

    def _error_quantiles(self) -> Floats:
        errors = self._errors[:, -1].astype(np.float64)
        known, discounts = ~np.isnan(errors), self._discounts(_SPREAD_HALF_LIFE_DAYS)
        hours = np.arange(HOURS)
        nearby = np.exp(-np.abs(hours[:, None] - hours) / 2)
        first = 0.5**self.days
        spread = (discounts @ np.abs(np.nan_to_num(errors)) @ nearby + first * _FIRST_SPREAD + 1e-9) / (
            discounts @ known @ nearby + first
        )
        # Each day's errors are set against the spread around that day, so a change of season shows in the
        # spread alone.
        sizes = np.abs(errors / spread)
        days = np.arange(self.days)
        around = 0.5 ** (np.abs(days[:, None] - days) / _SPREAD_HALF_LIFE_DAYS)
        size = (around @ np.nansum(sizes, axis=1) + 1e-9) / (around @ known.sum(axis=1))
        standard = np.append((errors / spread / size[:, None])[known], _FIRST_ERRORS)
        return np.quantile(standard, [0.1, 0.5, 0.9])[:, None] * spread

    def _discounts(self, half_life_days: float) -> Floats:
        return 0.5 ** (np.arange(self.days)[::-1] / half_life_days)
