"""Plain experts: weighted means of past days.

Most leave out the days away, so that a home is itself again as soon as its people are back.
"""

import numpy as np

from ..kernel import Bools, Floats, Ints, lean_kernel
from .calendar import HOURS, SUNDAY, WORKING
from .past import Past

PROFILES = (
    "persistence",
    "week_mean",
    "away",
    "recent_profile",
    "profile",
    "long_profile",
    "day_kind_profile",
    "weekday_profile",
    "smooth_profile",
    "level_profile",
    "carry_over",
)
_PERSISTENCE, _WEEK, _AWAY, _RECENT, _PROFILE, _LONG, _KIND, _WEEKDAY, _SMOOTH, _LEVEL, _CARRY = range(11)

# What a day's weight is multiplied by for each later day at home.
_RECENT_DECAY, _PROFILE_DECAY, _LONG_DECAY, _AWAY_DECAY = 0.5 ** (1 / 2), 0.5 ** (1 / 8), 0.5 ** (1 / 30), 0.7

_FADE = np.exp(-np.arange(HOURS) / 5)


def day_weights(past: Past) -> Floats:
    """For each of the first eight PROFILES, a row of weights over the days that sums to one."""
    weights = np.zeros((_WEEKDAY + 1, len(past.days_w)))
    _weigh_days(past.known_hours, past.away, past.activity, past.kinds, weights)
    return weights


def profile_forecasts(past: Past, weights: Floats) -> Floats:
    """A row of 24 for each of PROFILES."""
    result = np.zeros((len(PROFILES), HOURS))
    _average_days(past.days_w, weights, past.floor_w, result)
    return result


@lean_kernel
def _average_days(days_w: Floats, weights: Floats, floor_w: float, result: Floats) -> None:
    hours = days_w.shape[1]
    for row in range(len(weights)):
        for day in range(len(days_w)):
            for hour in range(hours):
                result[row, hour] += weights[row, day] * days_w[day, hour]
    profile_w, long_w = result[_PROFILE], result[_LONG]
    recent_wh = long_wh = 0.0
    for hour in range(hours):
        recent_wh += result[_RECENT, hour] - floor_w
        long_wh += long_w[hour] - floor_w
    level = recent_wh / long_wh if long_wh > 0 else 1.0
    for hour in range(hours):
        # The calendar's effect needs a long memory, and the season a short one.
        result[_KIND, hour] += profile_w[hour] - long_w[hour]
        result[_WEEKDAY, hour] += profile_w[hour] - long_w[hour]
        result[_SMOOTH, hour] = 0.4 * profile_w[hour] + 0.3 * (
            profile_w[hour - 1] + profile_w[(hour + 1) % hours]
        )
        result[_LEVEL, hour] = floor_w + (long_w[hour] - floor_w) * level
        result[_CARRY, hour] = profile_w[hour] + _FADE[hour] * (days_w[-1, -1] - profile_w[-1])


@lean_kernel
def _weigh_days(known_hours: Ints, away: Bools, activity: Floats, kinds: Ints, weights: Floats) -> None:
    days = len(known_hours)
    seen, gone, quietest = 0, 0, -1
    recent = profile = long = 1.0
    for day in range(days - 1, -1, -1):
        if known_hours[day] == 0:
            continue
        weights[_PERSISTENCE, day] = seen == 0
        weights[_WEEK, day] = seen < 7
        seen += 1
        if quietest < 0 or activity[day] < activity[quietest]:
            quietest = day
        if away[day]:
            weights[_AWAY, day] = _AWAY_DECAY**gone
            gone += 1
            continue
        known = known_hours[day] / 24
        weights[_RECENT, day] = known * recent
        weights[_PROFILE, day] = known * profile
        weights[_LONG, day] = known * long
        recent, profile, long = recent * _RECENT_DECAY, profile * _PROFILE_DECAY, long * _LONG_DECAY
        same_kind = kinds[day] == kinds[days]
        both_free = kinds[day] != WORKING and kinds[days] != WORKING
        same_weekday = same_kind and ((days - day) % 7 == 0 or kinds[day] == SUNDAY)
        weights[_KIND, day] = weights[_LONG, day] * (1.0 if same_kind else 0.5 if both_free else 1e-3)
        weights[_WEEKDAY, day] = weights[_KIND, day] * (1.0 if same_weekday else 1e-2)
    if gone == 0:
        weights[_AWAY, quietest] = 1.0
    for row in weights:
        total = 0.0
        for weight in row:
            total += weight
        for day in range(days):
            row[day] /= total
