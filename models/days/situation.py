"""What the gate is told about a meter at midnight. Every figure is bounded and free of the meter's size."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel
from .calendar import HOURS, SATURDAY, SUNDAY, WORKING
from .experts import EXPERTS, PROFILE, Advice

_LONG = EXPERTS.index("long_profile")
_HOURLY_FIGURES = 13
_RANKED_DAYS = 28


@dataclass(slots=True)
class Situation:
    hourly: Floats
    """[hour, figure]"""
    daily: Floats
    spread_w: Floats
    """The usual size of each hour's departure from the profile; never zero."""


def situation(advice: Advice, standing: Floats) -> Situation:
    past, experts_w = advice.past, advice.experts_w
    spread_w = np.empty(HOURS)
    hourly = np.zeros((_HOURLY_FIGURES + len(EXPERTS), HOURS))
    _describe_hours(past.days_w, advice.day_weights[_LONG], experts_w[PROFILE], spread_w, hourly)
    np.divide(experts_w - experts_w[PROFILE], spread_w, out=hourly[_HOURLY_FIGURES:])
    daily = np.array(
        _describe_day(
            past.days_w,
            past.activity,
            past.away,
            past.known_hours,
            past.kinds,
            advice.daily_c,
            advice.day_weights[PROFILE],
        )
    )
    _squash(hourly.ravel())
    calendar = (past.kinds[-1] == SATURDAY, past.kinds[-1] == SUNDAY, past.kinds[-2] != WORKING)
    return Situation(hourly.T, np.concatenate((_squash(daily), calendar, np.tanh(3 * standing))), spread_w)


@kernel
def _squash(values: Floats) -> Floats:
    """In place, to within plus or minus 3."""
    for i in range(len(values)):
        values[i] /= 1 + abs(values[i]) / 3
    return values


@kernel
def _describe_hours(
    days_w: Floats, weights: Floats, profile_w: Floats, spread_w: Floats, figures: Floats
) -> None:
    days, hours = days_w.shape
    # Departures from a running mean of the days at home, and their weighted products with earlier ones.
    departure_w, usual_w = np.zeros((days + 7, hours)), np.zeros(hours)
    variance, recent_variance = np.zeros(hours), np.zeros(hours)
    with_day_before, with_week_before, with_midnight = np.zeros(hours), np.zeros(hours), np.zeros(hours)
    seen = 0
    for day in range(days):
        if weights[day] == 0:
            continue
        seen += 1
        for hour in range(hours):
            change_w = days_w[day, hour] - usual_w[hour]
            usual_w[hour] += max(1 / seen, 0.08) * change_w
            if seen > 1:
                departure_w[day + 7, hour] = change_w
                variance[hour] += weights[day] * change_w**2
                recent_variance[hour] += 0.15 * (change_w**2 - recent_variance[hour])
                with_day_before[hour] += weights[day] * change_w * departure_w[day + 6, hour]
                with_week_before[hour] += weights[day] * change_w * departure_w[day, hour]
                with_midnight[hour] += weights[day] * change_w * departure_w[day + 6, -1]

    size_w, level_w, mean_variance = 1e-6, 0.0, 0.0
    for hour in range(hours):
        size_w += abs(profile_w[hour]) / hours
        level_w += profile_w[hour] / hours
        mean_variance += variance[hour] / hours
    # A young meter has not shown how much it varies, and even the steadiest varies a little.
    least_variance = size_w**2 * (0.5 / seen**3 + 1e-4)
    for hour in range(hours):
        spread_w[hour] = np.sqrt(0.9 * variance[hour] + 0.1 * mean_variance + least_variance)

    ranked_w = np.empty(_RANKED_DAYS)
    for hour in range(hours):
        count = 0
        for day in range(days - 1, -1, -1):
            if weights[day] and count < _RANKED_DAYS:
                place = count
                while place and ranked_w[place - 1] > days_w[day, hour]:
                    ranked_w[place] = ranked_w[place - 1]
                    place -= 1
                ranked_w[place] = days_w[day, hour]
                count += 1
        for row in range(3):
            figures[row, hour] = (ranked_w[count * (1 + 4 * row) // 10] - profile_w[hour]) / spread_w[hour]
        near_variance = 0.0
        for near in range(max(hour - 2, 0), min(hour + 3, hours)):
            near_variance += spread_w[near] ** 2
            figures[3, hour] += 4 * with_day_before[near]
            figures[4, hour] += 4 * with_week_before[near]
            figures[5, hour] += (days_w[-1, near] - profile_w[near]) / spread_w[near] / 3
        figures[3, hour] /= near_variance
        figures[4, hour] /= near_variance
        figures[6, hour] = 3 * with_midnight[hour] / spread_w[hour] / spread_w[-1]
        figures[7, hour] = (days_w[max(days - 2, 0), hour] - profile_w[hour]) / spread_w[hour]
        figures[8, hour] = np.log(spread_w[hour] ** 2 / (mean_variance + least_variance))
        figures[9, hour] = np.log((recent_variance[hour] + least_variance) / spread_w[hour] ** 2)
        figures[10, hour] = (profile_w[hour] - level_w) / np.sqrt(mean_variance + least_variance)
        figures[11, hour] = 3 / (1 + hour)
        figures[12, hour] = 3 * hour / hours - 1.5


@kernel
def _describe_day(
    days_w: Floats,
    activity: Floats,
    away: Bools,
    known_hours: Ints,
    kinds: Ints,
    daily_c: Floats,
    weights: Floats,
) -> tuple[Any, ...]:
    days, hours = days_w.shape
    seen = run = gone = alike = gone_alike = returns = stays = 0.0
    profile_c = weight_c = 0.0
    # The evening's ups and downs tell who has come home, or has left, late in the day.
    moves_w, usual_moves_w = np.zeros(2), np.full(2, 1e-6)
    for day in range(days):
        if known_hours[day] == 0:
            continue
        seen += 1
        returns += run > 0 and not away[day]
        stays += run > 0 and away[day]
        run = run + 1 if away[day] else 0.0
        gone += away[day]
        alike += kinds[day] == kinds[days]
        gone_alike += kinds[day] == kinds[days] and away[day]
        if not np.isnan(daily_c[day]):
            profile_c += weights[day] * daily_c[day]
            weight_c += weights[day]
        for part in range(2):
            moves_w[part] = 0.0
            for hour in range(hours - 4 - 8 * part, hours - 4 * part):
                moves_w[part] += abs(days_w[day, hour] - days_w[day, hour - 1])
            usual_moves_w[part] += weights[day] * moves_w[part]
    warmer_c = daily_c[days] - profile_c / weight_c
    warming_c = daily_c[days] - daily_c[days - 1]
    return (
        2 * np.log(activity[-1] + 0.05),
        2 * np.log(activity[max(days - 2, 0)] + 0.05),
        2 * np.log(activity[max(days - 3, 0)] + 0.05),
        np.log(moves_w[0] / usual_moves_w[0] + 0.03),
        np.log(moves_w[1] / usual_moves_w[1] + 0.03),
        2.0 * (run > 0),
        np.log(1 + run),
        5 * gone / seen,
        10 * (gone_alike / (alike + 1) - gone / (seen + 1)),
        np.log((stays + 1) / (returns + 1)),
        6 / np.sqrt(seen) - 1,
        3 - known_hours[-1] / 8,
        0.0 if np.isnan(warmer_c) else warmer_c / 3,
        0.0 if np.isnan(warming_c) else warming_c / 2,
    )
