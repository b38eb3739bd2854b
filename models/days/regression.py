"""Load on its values a day and a week before, and on temperature.

l(t) = b0[g] + b1[g] l(t - 24) + b2[g] l(t - 168) + b3[p] + b4[p] T + b5[p] T^2, where g says whether the
day is Tuesday to Friday and p is the part of the day. This is equation 2 of Barbour and González,
"Enhancing household-level load forecasts using daily load profile clustering".
"""

import numpy as np

from ..kernel import Bools, Floats, kernel

FIT_DAYS = 56
PART_OF_DAY = (0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 0)

_TERMS = 18
_WEEK = 7
_MIN_ROWS = 5 * 24
# The two sets of intercepts overlap, so the fit needs a little ridge.
_RIDGE = 1e-3 * np.eye(_TERMS)


def regression_forecast(days_w: Floats, complete: Bools, midweek: Bools, hourly_c: Floats) -> Floats | None:
    """`midweek` and `hourly_c` have one more row, for tomorrow. Only `complete` days are fitted.

    Without temperatures their terms are left out. None until there are five days with a week before them.
    """
    scale_w = float(np.abs(days_w).sum()) / days_w.size or 1.0
    load = days_w / scale_w
    tomorrow_c = float(hourly_c[-1].sum()) / hourly_c.shape[1]
    for with_weather in (False,) if np.isnan(tomorrow_c) else (True, False):
        warmth = (hourly_c - tomorrow_c) / 10 if with_weather else np.zeros(hourly_c.shape)
        gram, moment = _RIDGE.copy(), np.zeros(_TERMS)
        tomorrow = np.zeros((days_w.shape[1], _TERMS))
        if _accumulate(load, complete, midweek, warmth, gram, moment, tomorrow) >= _MIN_ROWS:
            return scale_w * (tomorrow @ np.linalg.solve(gram, moment))
    return None


@kernel
def _accumulate(
    load: Floats,
    complete: Bools,
    midweek: Bools,
    warmth: Floats,
    gram: Floats,
    moment: Floats,
    tomorrow: Floats,
) -> int:
    days, rows = len(load), 0
    # A row has six values that are not zero, and where they stand depends on its group and part of the day.
    sums, values = np.zeros((2, 4, 6, 7)), np.ones(7)
    for day in range(max(_WEEK, days - FIT_DAYS), days + 1):
        group = 0 if midweek[day] else 1
        for hour in range(load.shape[1]):
            if np.isnan(warmth[day, hour]) or (day < days and not complete[day]):
                continue
            part = PART_OF_DAY[hour]
            values[1], values[2] = load[day - 1, hour], load[day - _WEEK, hour]
            values[4], values[5] = warmth[day, hour], warmth[day, hour] ** 2
            if day == days:
                for i in range(6):
                    tomorrow[hour, _term(group, part, i)] = values[i]
                continue
            rows += 1
            values[6] = load[day, hour]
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
