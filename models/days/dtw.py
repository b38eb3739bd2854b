"""Dynamic time warping that lets an hour stand for at most three of the other curve.

C(n, m) is the least of C(n-1, m-1), C(n-2, m-1), C(n-3, m-1), C(n-1, m-2) and C(n-1, m-3), each plus the
squared differences along its step. This is equation 1 of Teeraratkul, O'Neill and Lall, "Shape-Based
Approach to Household Load Curve Clustering and Prediction", whose last branch is misprinted as (n-3, m-1).
"""

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel

_SIDE_BY_SIDE = 16


@lean_kernel
def _warp(curve: Floats, others: Floats, cost: Floats, squared: Floats) -> None:
    """Leave in `cost[-1, -1]` the distance to each column of `others`. Side by side, they vectorize."""
    rows, (columns, curves) = len(curve), others.shape
    for n in range(3, rows + 3):
        for m in range(3, columns + 3):
            for j in range(curves):
                squared[n, m, j] = (curve[n - 3] - others[m - 3, j]) ** 2
        # No path from the start to the end leaves this band, as its slope is from 1/3 to 3.
        done, to_go = n - 2, rows + 2 - n
        first = max((done + 2) // 3, columns - 3 * to_go)
        last = min(3 * done, columns - (to_go + 2) // 3)
        for m in range(first + 2, last + 3):
            for j in range(curves):
                down = min(cost[n - 2, m - 1, j], cost[n - 3, m - 1, j] + squared[n - 2, m, j])
                along = min(cost[n - 1, m - 2, j], cost[n - 1, m - 3, j] + squared[n, m - 2, j])
                aslant = min(squared[n - 1, m, j] + down, squared[n, m - 1, j] + along)
                cost[n, m, j] = squared[n, m, j] + min(cost[n - 1, m - 1, j], aslant)


@kernel
def _distances(left: Floats, right: Floats) -> Floats:
    rows, columns = left.shape[1], right.shape[1]
    result = np.empty((len(left), len(right)))
    # Three rows and columns of infinity stand before the start, so that no step needs a bounds check.
    cost = np.full((rows + 3, columns + 3, _SIDE_BY_SIDE), np.inf)
    squared, others = np.zeros(cost.shape), np.zeros((columns, _SIDE_BY_SIDE))
    for first in range(0, len(right), _SIDE_BY_SIDE):
        count = min(len(right) - first, _SIDE_BY_SIDE)
        for j in range(count):
            cost[2, 2, j] = 0.0
            for m in range(columns):
                others[m, j] = right[first + j, m]
        for i in range(len(left)):
            _warp(left[i], others, cost, squared)
            for j in range(count):
                result[i, first + j] = cost[rows + 2, columns + 2, j]
    return result


def dtw_matrix(left: Floats, right: Floats) -> Floats:
    """The distance from each row of `left` to each row of `right`."""
    return _distances(np.array(left, np.float64, order="C"), np.array(right, np.float64, order="C"))


@kernel
def nearest(pieces: Floats, shapes: Floats) -> Ints:
    """For each [day, period] of `pieces`, the nearest of `shapes[period]`; -1 for a piece with a NaN."""
    result = np.zeros((len(pieces), len(shapes)), np.int8)
    for period in range(len(shapes)):
        distances = _distances(pieces[:, period].copy(), shapes[period])
        for day in range(len(pieces)):
            for code in range(shapes.shape[1]):
                if distances[day, code] < distances[day, result[day, period]]:
                    result[day, period] = code
            if np.isnan(pieces[day, period, 0]):
                result[day, period] = -1
    return result


def dtw(x: Floats, y: Floats) -> float:
    return float(dtw_matrix(np.atleast_2d(x), np.atleast_2d(y))[0, 0])


def dtwe(forecast: Floats, actual: Floats) -> float:
    """The paper's error measure, sqrt(DTW(forecast, actual) / |actual|^2). NaN for an all-zero day."""
    energy = float(np.dot(actual, actual))
    return (dtw(forecast, actual) / energy) ** 0.5 if energy else np.nan
