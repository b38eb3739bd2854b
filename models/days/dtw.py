"""Dynamic time warping that lets an hour stand for at most three of the other curve.

C(n, m) is the least of C(n-1, m-1), C(n-2, m-1), C(n-3, m-1), C(n-1, m-2) and C(n-1, m-3), each plus the
squared differences along its step. This is equation 1 of Teeraratkul, O'Neill and Lall, "Shape-Based
Approach to Household Load Curve Clustering and Prediction", whose last branch is misprinted as (n-3, m-1).
"""

import numpy as np

from ..kernel import Floats, Ints, kernel


@kernel
def _distances(left: Floats, right: Floats, symmetric: bool | np.bool_, result: Floats) -> None:
    rows, columns = left.shape[1], right.shape[1]
    # Three rows and columns of infinity stand before the start, so that no step needs a bounds check.
    cost = np.full((rows + 3, columns + 3), np.inf)
    squared = np.zeros((rows + 3, columns + 3))
    cost[2, 2] = 0.0
    for i in range(len(left)):
        for j in range(i if symmetric else 0, len(right)):
            for n in range(3, rows + 3):
                for m in range(3, columns + 3):
                    squared[n, m] = (left[i, n - 3] - right[j, m - 3]) ** 2
                # No path from the start to the end leaves this band, as its slope is from 1/3 to 3.
                done, to_go = n - 2, rows + 2 - n
                first = max((done + 2) // 3, columns - 3 * to_go)
                last = min(3 * done, columns - (to_go + 2) // 3)
                for m in range(first + 2, last + 3):
                    down = squared[n - 1, m] + min(cost[n - 2, m - 1], cost[n - 3, m - 1] + squared[n - 2, m])
                    along = squared[n, m - 1] + min(
                        cost[n - 1, m - 2], cost[n - 1, m - 3] + squared[n, m - 2]
                    )
                    cost[n, m] = squared[n, m] + min(cost[n - 1, m - 1], min(down, along))
            result[i, j] = cost[rows + 2, columns + 2]
            if symmetric:
                result[j, i] = result[i, j]


@kernel
def nearest(pieces: Floats, shapes: Floats) -> Ints:
    """For each [day, period] of `pieces`, the nearest of `shapes[period]`; -1 for a piece with a NaN."""
    result = np.full((len(pieces), len(shapes)), -1, np.int8)
    distances = np.empty((1, shapes.shape[1]))
    for day in range(len(pieces)):
        for period in range(len(shapes)):
            if np.isnan(pieces[day, period, 0]):
                continue
            _distances(pieces[day, period : period + 1], shapes[period], np.bool_(False), distances)
            best = 0
            for code in range(shapes.shape[1]):
                if distances[0, code] < distances[0, best]:
                    best = code
            result[day, period] = best
    return result


def dtw_matrix(left: Floats, right: Floats) -> Floats:
    """The distance from each row of `left` to each row of `right`."""
    result = np.empty((len(left), len(right)))
    _distances(
        np.array(left, np.float64, order="C"), np.array(right, np.float64, order="C"), left is right, result
    )
    return result


def dtw(x: Floats, y: Floats) -> float:
    return float(dtw_matrix(np.atleast_2d(x), np.atleast_2d(y))[0, 0])


def dtwe(forecast: Floats, actual: Floats) -> float:
    """The paper's error measure, sqrt(DTW(forecast, actual) / |actual|^2). NaN for an all-zero day."""
    energy = float(np.dot(actual, actual))
    return (dtw(forecast, actual) / energy) ** 0.5 if energy else np.nan
