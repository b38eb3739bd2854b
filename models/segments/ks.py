"""The Kolmogorov-Smirnov distance between two distributions, minimized over shift and scale.

    d(X, Y) = min over a, b of sup over x of |F_X(x) - F_Y((x - b) / a)|

The paper searches with Nelder-Mead, which stalls on the flat steps of this surface. The minimum can be had
exactly. For sorted samples x and y of one size M, the distance is at most k / M just if

    x[i - k] <= a y[i] + b <= x[i + k]    for all i,

a linear feasibility problem in a and b. So we bisect on k. For one k, the room left for b is concave in a,
and each tangent cuts off part of a's range.

Albert and Rajagopal, "Cost-of-service segmentation of energy consumers", equation 5 and appendix B.
"""

import math

import numpy as np

from ..kernel import Floats, Ints, kernel

# The paper's bounds, for standardized loads. They make the triangle inequality fail now and then.
MAX_SCALE = 1.5
MAX_SHIFT = 2.0

# Equal levels must stay equal through rounding to float32.
_SLACK = 1e-5


def critical_distance(first_size: int, second_size: int, significance: float) -> float:
    """The distance above which samples of these sizes are judged to come from different distributions."""
    return math.sqrt(-math.log(significance / 2) / 2 * (1 / first_size + 1 / second_size))


@kernel
def _fit_within(x: Floats, y: Floats, ranks: int, scale: float) -> tuple[float, float]:
    """A scale and shift that bring y within `ranks` places of x, or NaNs. `scale` is a first guess."""
    least, most = 1 / MAX_SCALE, MAX_SCALE
    for _ in range(40):
        floor, ceiling, floor_y, ceiling_y = -MAX_SHIFT, MAX_SHIFT, 0.0, 0.0
        late_x, late_y = x[ranks:], y[ranks:]
        for i in range(len(late_x)):
            shift = x[i] - scale * late_y[i]
            if shift > floor:
                floor, floor_y = shift, late_y[i]
            shift = late_x[i] - scale * y[i]
            if shift < ceiling:
                ceiling, ceiling_y = shift, y[i]
        excess = floor - ceiling
        if excess <= _SLACK:
            return scale, (floor + ceiling) / 2
        slope = ceiling_y - floor_y
        if slope == 0:
            break
        limit = scale - (excess - _SLACK / 2) / slope
        if slope > 0:
            most = limit
        else:
            least = limit
        if least > most:
            break
        scale = (least + most) / 2
    return np.nan, np.nan


@kernel
def fit_shapes(x: Floats, y: Floats) -> tuple[float, float, float]:
    """The distance between two sorted samples of one size, and the scale and shift of y that attain it."""
    too_few, enough = -1, len(x)
    best_scale, best_shift = 1.0, 0.0
    ranks = len(x) // 8
    while enough - too_few > 1:
        scale, shift = _fit_within(x, y, ranks, best_scale)
        if np.isnan(scale):
            too_few = ranks
        else:
            enough, best_scale, best_shift = ranks, scale, shift
        ranks = (too_few + enough) // 2
    return enough / len(x), best_scale, best_shift


@kernel
def _fill_distances(shapes: Floats, pairs: Ints, distances: Floats) -> None:
    for i in range(len(pairs)):
        distances[i] = fit_shapes(shapes[pairs[i] // len(shapes)], shapes[pairs[i] % len(shapes)])[0]


class ShapeDistances:
    """Distances between the rows of `shapes`, each worked out once, and only when it is asked for."""

    def __init__(self, shapes: Floats) -> None:
        self._shapes = np.ascontiguousarray(shapes, np.float32)
        self._known: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self._shapes)

    @property
    def evaluations(self) -> int:
        return len(self._known)

    def between(self, first: Ints | int, second: Ints | int) -> Floats:
        """The indexes broadcast against each other."""
        # One order for each pair: the bound on the shift is not quite symmetric.
        low, high = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
        apart = low != high
        pairs = (low * len(self) + high)[apart].tolist()
        new = list(set(pairs).difference(self._known))
        found = np.empty(len(new))
        _fill_distances(self._shapes, np.array(new, np.int64), found)
        self._known.update(zip(new, found.tolist(), strict=True))
        distances = np.zeros(low.shape)
        distances[apart] = [self._known[pair] for pair in pairs]
        return distances
