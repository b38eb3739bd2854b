"""Plain experts: weighted means of past days.

Most leave out the days away, so that a home is itself again as soon as its people are back.
"""

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel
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

_STEP = np.abs(np.arange(HOURS)[:, None] - np.arange(HOURS))
_NEIGHBOURS = np.select([_STEP == 0, _STEP % (HOURS - 2) == 1], [0.4, 0.3])
_FADE = np.exp(-np.arange(HOURS) / 5)


def day_weights(past: Past) -> Floats:
    """For each of the first eight PROFILES, a row of weights over the days that sums to one."""
    weights = np.zeros((_WEEKDAY + 1, len(past.days_w)))
    _weigh_days(past.known_hours, past.away, past.activity, past.kinds, weights)
    return weights / weights.sum(axis=1, keepdims=True)


def profile_forecasts(past: Past, weights: Floats) -> Floats:
    """A row of 24 for each of PROFILES."""
    result = np.empty((len(PROFILES), HOURS))
    result[: len(weights)] = weights @ past.days_w
    profile_w = result[_PROFILE]
    # The calendar's effect needs a long memory, and the season a short one.
    result[_KIND : _WEEKDAY + 1] += profile_w - result[_LONG]
    result[_SMOOTH] = _NEIGHBOURS @ profile_w
    above_floor_w = result[_RECENT : _LONG + 1] - past.floor_w
    recent_wh, _, long_wh = above_floor_w.sum(axis=1).tolist()
    result[_LEVEL] = past.floor_w + above_floor_w[-1] * (recent_wh / long_wh if long_wh > 0 else 1.0)
    result[_CARRY] = profile_w + _FADE * (past.days_w[-1, -1] - profile_w[-1])
    return result


@kernel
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
