"""Power Level Decomposition: a day's load curve x as hours of use A at power levels p, with A (alpha p) = x.

Many A fit one curve. These are conventions for choosing one, and not a measurement of any appliance. See
section VI of Teeraratkul, O'Neill and Lall, "Shape-Based Approach to Household Load Curve Clustering and
Prediction".
"""

from dataclasses import dataclass

import numpy as np

from ..errors import WattcastError
from ..kernel import Floats

# For a meter without known appliances.
DEFAULT_LEVELS_W = (50.0, 150.0, 500.0, 1000.0, 2000.0, 3000.0)

# Chiani's gamma approximation to the Tracy-Widom law of order 1: shape, scale and shift.
_GAMMA_SHAPE, _GAMMA_SCALE, _GAMMA_SHIFT = 46.446, 0.186054, 9.84801


def decompose(curve: Floats, levels: Floats, alpha: float = 1.0) -> Floats:
    """The [hour, level] matrix of least Frobenius norm: x p' / (alpha |p|^2), equation 11."""
    scaled = _scaled(levels, alpha)
    return np.asarray(curve)[:, None] * (scaled / (scaled @ scaled))


def decompose_sparse(curve: Floats, levels: Floats, sparsity: float, alpha: float = 1.0) -> Floats:
    """The matrix that minimizes |A|_F + sparsity |A|_1, equation 17. Low levels drop out first.

    At the optimum A_ij = max(nu_i p_j - tau, 0), where tau = sparsity |A|_F. Each row's nu has a closed
    form for a given tau, which is found by bisection.
    """
    if not 0 <= sparsity < np.inf:
        raise WattcastError(f"sparsity must be zero or more, not {sparsity}")
    scaled, size = _scaled(levels, alpha), np.abs(curve).astype(np.float64)[:, None]
    falling = np.sort(scaled)[::-1]
    low, high = 0.0, sparsity * float(np.linalg.norm(size)) / falling[0]
    usage = np.zeros((len(size), len(scaled)))
    for _ in range(50):
        threshold = (low + high) / 2
        nu = ((size + threshold * np.cumsum(falling)) / np.cumsum(falling**2)).min(axis=1, keepdims=True)
        usage = np.maximum(nu * scaled - threshold, 0)
        low, high = (threshold, high) if threshold < sparsity * np.linalg.norm(usage) else (low, threshold)
    return np.sign(curve)[:, None] * usage


@dataclass(frozen=True, slots=True)
class ErrorBounds:
    """Bounds on |forecast A - true A|_F / |true A|_F, where the true A is the closed form plus some H.

    They depend on the largest singular value of H (equation 14). Their distributions take H to have
    independent standard normal entries (equations 15 and 16).
    """

    error_squared: float
    curve_squared: float
    levels_squared: float
    hours: int
    levels: int

    @classmethod
    def of(cls, forecast: Floats, actual: Floats, levels: Floats, alpha: float = 1.0) -> "ErrorBounds":
        scaled, error = _scaled(levels, alpha), forecast - actual
        return cls(
            float(error @ error), float(actual @ actual), float(scaled @ scaled), len(actual), len(scaled)
        )

    @property
    def rank(self) -> int:
        return min(self.hours, self.levels)

    def lower(self, singular_value: float) -> float:
        return self._bound(singular_value, 1, self.rank)

    def upper(self, singular_value: float) -> float:
        return self._bound(singular_value, self.rank, 1)

    def lower_cdf(self, bound: float) -> float:
        return self._cdf(bound, 1, self.rank)

    def upper_cdf(self, bound: float) -> float:
        return self._cdf(bound, self.rank, 1)

    def _bound(self, singular_value: float, over: int, under: int) -> float:
        hidden = self.levels_squared * singular_value**2
        return float(
            np.sqrt((self.error_squared + over * hidden) / np.float64(self.curve_squared + under * hidden))
        )

    def _cdf(self, bound: float, over: int, under: int) -> float:
        # The bound is at most `bound` where slope * singular_value^2 <= room.
        slope = self.levels_squared * (over - under * bound**2)
        room = bound**2 * self.curve_squared - self.error_squared
        if bound < 0 or slope == 0:
            return float(bound >= 0 and room >= 0)
        below = largest_eigenvalue_cdf(room / slope, self.hours, self.levels)
        return below if slope > 0 else 1 - below


def largest_eigenvalue_cdf(value: float, rows: int, columns: int) -> float:
    """Of H'H, for a matrix H of independent standard normal entries."""
    from scipy.special import gammainc

    roots = np.sqrt(np.array((rows, columns)) - 0.5)
    centre, width = roots.sum() ** 2, roots.sum() * (1 / roots).sum() ** (1 / 3)
    shifted = (value - centre) / width + _GAMMA_SHIFT
    return float(gammainc(_GAMMA_SHAPE, shifted / _GAMMA_SCALE)) if min(value, shifted) > 0 else 0.0


def _scaled(levels: Floats, alpha: float) -> Floats:
    scaled = alpha * np.asarray(levels, np.float64)
    if scaled.ndim != 1 or not len(scaled) or not all(0 < level < np.inf for level in scaled.tolist()):
        raise WattcastError("power levels and their scale must be positive numbers, and one level at least")
    return scaled
