"""Time-of-day profiles around the present moment, as weighted means of past days.

Each is taken of the power, and of the activity: the power pressed into a narrow range, so that a lit room
counts for nearly as much as an oven. Activity tells better whether anyone is home.
"""

import numpy as np

from ..kernel import Floats, kernel, lean_kernel

_SLOTS_PER_DAY = 144
# The window: twelve hours back, and the horizon with room to smooth it.
SLOTS_BACK = 72
_WINDOW = SLOTS_BACK + 32

USUAL, RECENT, DAY_TYPE, WEEKDAY, WIDE, SHARP = range(6)


def _bell(deviation_slots: float) -> Floats:
    reach = int(2 * deviation_slots)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation_slots) ** 2)
    return (weights / weights.sum()).astype(np.float32)


def _day_weights() -> Floats:
    """[weekday, days back - 1, profile], with Monday 0."""
    back = np.arange(1, 64)
    weights = np.empty((7, len(back), 4), np.float32)
    for weekday in range(7):
        same_type = ((weekday - back) % 7 >= 5) == (weekday >= 5)
        fading = 0.5 ** (back / 21)
        weights[weekday] = np.column_stack(
            [fading, 0.5 ** (back / 3), fading * same_type, fading * (back % 7 == 0)]
        )
    return weights


_DAY_WEIGHTS = _day_weights()
_NARROW_BELL, _WIDE_BELL = _bell(2.2), _bell(6.0)
# In days: how far each profile is drawn towards the usual one, and the usual one towards the present level.
_PRIOR_DAYS = np.array([0.02, 0.05, 1.5, 0.8, 0.02, 0.05], np.float32)


@kernel
def _activity(root: np.float32) -> np.float32:
    squared = root * root
    return squared / (np.float32(0.5) + np.float32(0.25) * squared)


@lean_kernel
def _smooth(values: Floats, bell: Floats, result: Floats) -> None:
    reach = len(bell) // 2
    for tap in range(len(bell)):
        shift = tap - reach
        source = values[max(shift, 0) : _WINDOW + min(shift, 0)]
        target = result[max(-shift, 0) : _WINDOW + min(-shift, 0)]
        for i in range(len(source)):
            target[i] += bell[tap] * source[i]


@kernel
def profiles(
    past_w: Floats, roots: Floats, weekday: int, minutes_w: Floats, floor_w: float, scale_w: float
) -> Floats:
    """[power or activity, profile, slot], where slot `SLOTS_BACK` is the present one."""
    sums = np.zeros((3, 4, _WINDOW), np.float32)
    day = np.empty((3, _WINDOW), np.float32)
    for back in range(1, len(past_w) // _SLOTS_PER_DAY):
        start = len(past_w) - back * _SLOTS_PER_DAY - SLOTS_BACK
        day_w, day_roots = past_w[start : start + _WINDOW], roots[start : start + _WINDOW]
        for i in range(_WINDOW):
            known = day_w[i] == day_w[i]
            day[0, i] = day_w[i] if known else np.float32(0.0)
            day[1, i] = _activity(day_roots[i] if known else np.float32(0.0))
            day[2, i] = np.float32(known)
        for profile in range(4):
            weight = _DAY_WEIGHTS[weekday, back - 1, profile]
            if weight:
                for part in range(3):
                    for i in range(_WINDOW):
                        sums[part, profile, i] += weight * day[part, i]

    smooth = np.zeros((3, 6, _WINDOW), np.float32)
    for part in range(3):
        for profile in range(4):
            _smooth(sums[part, profile], _NARROW_BELL, smooth[part, profile])
        _smooth(sums[part, USUAL], _WIDE_BELL, smooth[part, WIDE])
        for i in range(_WINDOW):
            smooth[part, SHARP, i] = sums[part, USUAL, i]

    level_w = 0.0
    for power_w in minutes_w:
        level_w += power_w / len(minutes_w)
    level_root = np.sqrt(max(level_w - floor_w, 0.0) / scale_w)
    result = np.empty((2, 6, _WINDOW), np.float32)
    for part in range(2):
        for i in range(_WINDOW):
            result[part, USUAL, i] = _activity(np.float32(level_root)) if part else level_w
        for profile in range(6):
            days = _PRIOR_DAYS[profile]
            for i in range(_WINDOW):
                total = smooth[part, profile, i] + days * result[part, USUAL, i]
                result[part, profile, i] = total / (smooth[2, profile, i] + days)
    return result
