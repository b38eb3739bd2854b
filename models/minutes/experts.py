"""The experts: simple forecasts, each a column of one table with a row for each span of horizons."""

from enum import IntEnum

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel, lean_kernel

# Horizons are forecast in spans, which end at these minutes.
SPAN_ENDS = np.array([1, 3, 7, 15, 30, 45, 60, 90, 120, 150, 180], np.int64)


class Expert(IntEnum):
    """In watts. The first six also have a value for every minute."""

    EXPECTED = 0  # the last reading, moved by the change in the appliances' expected power
    LIKELIEST = 1  # ... by the change to each appliance's likelier state
    ON_SET = 2  # ... by the change to the graph's ON-set
    FLOOR_AND_LIKELIEST = 3
    EXPECTED_OVER_USUAL = 4  # the appliances' expected power over their long-run mean
    PROFILE_SHARP = 5
    PROFILE = 6
    PROFILE_DAY_TYPE = 7
    PROFILE_WEEKDAY = 8
    PROFILE_WIDE = 9
    ACTIVITY = 10
    ACTIVITY_RECENT = 11
    ACTIVITY_DAY_TYPE = 12
    ANALOG_MEAN = 13
    ANALOG_P10 = 14
    ANALOG_P50 = 15
    ANALOG_P90 = 16
    CLOCK_P10 = 17
    CLOCK_P50 = 18
    CLOCK_P90 = 19
    DAY_AHEAD = 20
    LAST = 21
    MEAN_3 = 22
    LOWEST_15 = 23
    LOWEST_60 = 24
    FLOOR = 25
    ACTIVITY_LAST = 26
    ACTIVITY_5 = 27
    BUSIER_20 = 28  # the profile, scaled by how much more active than usual the last 20 minutes were
    BUSIER_360 = 29
    ZERO = 30


DETAILED = 6
_EXPERTS = len(Expert)
_SLOT_MINUTES = 10


def _fading(half_life: float, count: int) -> Floats:
    weights = 0.5 ** (np.arange(count) / half_life)
    return weights / weights.sum()


_BY_MINUTE = np.array([_fading(half_life, 90) for half_life in (3, 5, 20)])
_BY_SLOT = np.array([_fading(half_life / _SLOT_MINUTES, 72) for half_life in (20, 360)])


@kernel
def appliance_curves(
    p_on: Floats, on_set: Bools, on: Bools, level_w: Floats, usual_w: float, last_w: float, floor_w: float
) -> Floats:
    """[detailed expert, minute], with the last row left for `expert_table`."""
    minutes = p_on.shape[1]
    curves = np.zeros((DETAILED, minutes))
    expected, likeliest, chosen = curves[0], curves[1], curves[2]
    rest_w = chosen_rest_w = last_w
    for who in range(len(p_on)):
        level = level_w[who]
        rest_w -= level * on[who]
        for minute in range(minutes):
            expected[minute] += level * p_on[who, minute]
            likeliest[minute] += level * min(max(2.5 * p_on[who, minute] - 0.75, 0.0), 1.0)
    for who in range(len(on_set)):
        level = level_w[who]
        chosen_rest_w -= level * on[who]
        for minute in range(minutes):
            chosen[minute] += level * on_set[who, minute]
    for minute in range(minutes):
        curves[Expert.FLOOR_AND_LIKELIEST.value, minute] = floor_w + likeliest[minute]
        curves[Expert.EXPECTED_OVER_USUAL.value, minute] = expected[minute] - usual_w
        expected[minute] += rest_w
        likeliest[minute] += rest_w
        chosen[minute] += chosen_rest_w
    return curves


@kernel
def _activity(power_w: float, floor_w: float, scale_w: float) -> float:
    """As in profiles.py, whose kernels may not be called from here."""
    above = max(power_w - floor_w, 0.0) / scale_w
    return above / (0.5 + 0.25 * above)


@kernel
def _busier(activity: float, usual: float) -> float:
    return min((activity + 0.15) / (usual + 0.15) - 1.0, 1.5)


@lean_kernel
def _at(profile: Floats, position: float) -> float:
    slot = int(position)
    return profile[slot] + (position - slot) * (profile[slot + 1] - profile[slot])


@kernel
def expert_table(
    curves: Floats,
    profiles: Floats,
    sequels: Floats,
    day_ahead_w: Floats,
    day_ahead_minute: int,
    past_w: Floats,
    minutes_w: Floats,
    floor_w: float,
    scale_w: float,
    phase: int,
    ends: Ints,
) -> Floats:
    """[span, expert]. `day_ahead_w` is hourly, began `day_ahead_minute` minutes ago, and may be empty."""
    now = _BY_SLOT.shape[1]
    mean_3 = activity_5 = activity_20 = 0.0
    lowest_15 = lowest_60 = minutes_w[0]
    for back in range(_BY_MINUTE.shape[1]):
        power_w = minutes_w[back]
        activity = _activity(power_w, floor_w, scale_w)
        mean_3 += _BY_MINUTE[0, back] * power_w
        activity_5 += _BY_MINUTE[1, back] * activity
        activity_20 += _BY_MINUTE[2, back] * activity
        if back < 60:
            lowest_60 = min(lowest_60, power_w)
            lowest_15 = lowest_60 if back < 15 else lowest_15
    usual_20 = usual_360 = activity_360 = 0.0
    for back in range(now):
        power_w, usual = past_w[len(past_w) - 1 - back], profiles[1, 0, now - 1 - back]
        known = power_w == power_w
        usual_20 += _BY_SLOT[0, back] * usual
        usual_360 += _BY_SLOT[1, back] * usual
        activity_360 += _BY_SLOT[1, back] * (_activity(power_w, floor_w, scale_w) if known else usual)

    table = np.zeros((len(ends), _EXPERTS))
    for span in range(len(ends)):
        row = table[span]
        first, end = ends[span - 1] if span else 0, ends[span]
        share = 1.0 / (end - first)
        for minute in range(first, end):
            curves[DETAILED - 1, minute] = _at(profiles[0, 5], now + (phase + minute - 4.5) / _SLOT_MINUTES)
            for expert in range(DETAILED):
                row[expert] += share * curves[expert, minute]
        # The smooth profiles are read at the span's quarter points.
        for quarter in (0.25, 0.75):
            minute_ahead = first + quarter * (end - first)
            position = now + (phase + minute_ahead - 5.0) / _SLOT_MINUTES
            for expert, profile in enumerate((0, 2, 3, 4)):
                row[Expert.PROFILE.value + expert] += 0.5 * _at(profiles[0, profile], position)
            for profile in range(3):
                activity = _at(profiles[1, profile], position)
                row[Expert.ACTIVITY.value + profile] += 0.5 * (floor_w + scale_w * activity)
            if len(day_ahead_w):
                hour = int(day_ahead_minute + minute_ahead) // 60
                row[Expert.DAY_AHEAD.value] += 0.5 * day_ahead_w[hour % len(day_ahead_w)]
        if not len(day_ahead_w):
            row[Expert.DAY_AHEAD.value] = row[Expert.PROFILE.value]
        row[Expert.ANALOG_MEAN.value] = sequels[0, span, 0]
        for quantile in range(3):
            row[Expert.ANALOG_P10.value + quantile] = sequels[0, span, 1 + quantile]
            row[Expert.CLOCK_P10.value + quantile] = sequels[1, span, 1 + quantile]
        row[Expert.LAST.value] = minutes_w[0]
        row[Expert.MEAN_3.value] = mean_3
        row[Expert.LOWEST_15.value], row[Expert.LOWEST_60.value] = lowest_15, lowest_60
        row[Expert.FLOOR.value] = floor_w
        row[Expert.ACTIVITY_LAST.value] = floor_w + scale_w * _activity(minutes_w[0], floor_w, scale_w)
        row[Expert.ACTIVITY_5.value] = floor_w + scale_w * activity_5
        above_floor_w = row[Expert.PROFILE.value] - floor_w
        row[Expert.BUSIER_20.value] = _busier(activity_20, usual_20) * above_floor_w
        row[Expert.BUSIER_360.value] = _busier(activity_360, usual_360) * above_floor_w
    return table
