"""Load on its values a day and a week before, and on temperature.

l(t) = b0[g] + b1[g] l(t - 24) + b2[g] l(t - 168) + b3[p] + b4[p] T + b5[p] T^2, where g says whether the
day is Tuesday to Friday and p is the part of the day. This is equation 2 of Barbour and González,
"Enhancing household-level load forecasts using daily load profile clustering".
"""

import math

import numpy as np

from ..kernel import Bools, Floats, kernel, lean_kernel

FIT_DAYS = 56
PART_OF_DAY = (0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 0)

_TERMS = 18
_WEEK = 7
_MIN_ROWS = 5 * 24
# The two sets of intercepts overlap, so the fit needs a little ridge.
_RIDGE = 1e-3


def regression_forecast(days_w: Floats, complete: Bools, midweek: Bools, hourly_c: Floats) -> Floats | None:
    """`midweek` and `hourly_c` have one more row, for tomorrow. Only `complete` days are fitted.

    Without temperatures their terms are left out. None until there are five days with a week before them.
    """
    tomorrow_c, result_w = float(hourly_c[-1].sum()) / hourly_c.shape[1], np.zeros(days_w.shape[1])
    for with_weather in (False,) if math.isnan(tomorrow_c) else (True, False):
        warmth = (hourly_c - tomorrow_c) / 10 if with_weather else np.zeros(hourly_c.shape)
        if _predict(days_w, complete, midweek, warmth, result_w):
            return result_w
    return None


@kernel
def _predict(days_w: Floats, complete: Bools, midweek: Bools, warmth: Floats, result_w: Floats) -> bool:
    scale_w = 0.0
    for day_w in days_w:
        for power_w in day_w:
            scale_w += abs(power_w)
    scale_w = scale_w / days_w.size if scale_w else 1.0
    gram, moment = np.zeros((_TERMS, _TERMS)), np.zeros(_TERMS)
    tomorrow = np.zeros((len(result_w), _TERMS))
    if _accumulate(days_w, scale_w, complete, midweek, warmth, gram, moment, tomorrow) < _MIN_ROWS:
        return False
    _solve_ridge(gram, moment)
    for hour in range(len(result_w)):
        for term in range(_TERMS):
            result_w[hour] += scale_w * tomorrow[hour, term] * moment[term]
    return True


@lean_kernel
def _solve_ridge(gram: Floats, moment: Floats) -> None:
    """Turn `moment` into the coefficients. A positive definite matrix needs no pivoting."""
    for i in range(_TERMS):
        gram[i, i] += _RIDGE
        for below in range(i + 1, _TERMS):
            factor = gram[i, below] / gram[i, i]
            moment[below] -= factor * moment[i]
            for j in range(below, _TERMS):
                gram[below, j] -= factor * gram[i, j]
    for i in range(_TERMS - 1, -1, -1):
        for j in range(i + 1, _TERMS):
            moment[i] -= gram[i, j] * moment[j]
        moment[i] /= gram[i, i]


@kernel
def _accumulate(
    days_w: Floats,
    scale_w: float,
    complete: Bools,
    midweek: Bools,
    warmth: Floats,
    gram: Floats,
    moment: Floats,
    tomorrow: Floats,
) -> int:
    days, rows = len(days_w), 0
    # A row has six values that are not zero, and where they stand depends on its group and part of the day.
    sums, values = np.zeros((2, 4, 6, 7)), np.ones(7)
    for day in range(max(_WEEK, days - FIT_DAYS), days + 1):
        group = 0 if midweek[day] else 1
        for hour in range(days_w.shape[1]):
            if np.isnan(warmth[day, hour]) or (day < days and not complete[day]):
                continue
            part = PART_OF_DAY[hour]
            values[1], values[2] = days_w[day - 1, hour] / scale_w, days_w[day - _WEEK, hour] / scale_w
            values[4], values[5] = warmth[day, hour], warmth[day, hour] ** 2
            if day == days:
                for i in range(6):
                    tomorrow[hour, _term(group, part, i)] = values[i]
                continue
            rows += 1
            values[6] = days_w[day, hour] / scale_w
            for i in range(6):
                for j in range(i, 7):
                    sums[group, part, i, j] += values[i] * values[j]
    for group in range(2):
        for part in range(4):
            for i in range(6):
                moment[_term(group, part, i)] += sums[group, part, i, 6]
                for j in range(6):
                    gram[_term(group, part, i), _term(group, part, j)] += sums[
                        group, part, min(i, j), max(i, j)
                    ]
    return rows


@kernel
def _term(group: int, part: int, value: int) -> int:
    return 3 * group + value if value < 3 else 3 + 3 * part + value
