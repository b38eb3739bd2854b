"""The temperatures that a meter has been told, and its response to them."""

import numpy as np

from ..kernel import Floats, Ints, kernel
from ..state import stored
from .calendar import HOURS, clock_hours, day_start_s
from .context import DayContext
from .past import Past

NO_WEATHER = "No recent temperature is known, so this forecast does without weather."
NO_WEATHER_FORECAST = "No temperature forecast arrived, so this forecast uses observed temperatures."

_MISSING = -128
_STEPS_PER_C = 2
_MIN_KNOWN_HOURS = 4
_FORECAST_EXPECTED_DAYS = 14
# How much of the last 24 hours' warming is still there in each hour of the next day.
_LASTING = 0.9 * np.exp(-np.arange(HOURS) / 14)
# In degrees squared: the evidence that a slope needs before half of it is believed.
_SLOPE_RIDGE = 60.0


@stored
class Temperatures:
    """Hourly, to half a degree, in rows that match the meter's history. Empty for a meter without weather."""

    __slots__ = ("_forecast_day", "_steps")

    def __init__(self) -> None:
        self._steps = np.empty((0, HOURS), np.int8)
        self._forecast_day: int | None = None

    def turn_day(
        self, timezone: str, today: int, days: int, new_days: int, context: DayContext
    ) -> tuple[Floats, str | None]:
        """A row for each of the `days` before `today` and one for today, NaN where unknown; and a notice.

        Without a forecast, today is taken to be yesterday again, moved by the latest warming or cooling.
        """
        hourly_c = np.full((days + 1, HOURS), np.nan)
        if context.temperature_c is None and not len(self._steps):
            return hourly_c, None
        hourly_c[-2] = _local_day_c(context, timezone, today - 1)
        hourly_c[-1] = _local_day_c(context, timezone, today)
        steps = np.full((days, HOURS), _MISSING, np.int8)
        self._steps = steps if _roll(self._steps, new_days, steps, hourly_c) else steps[:0].copy()

        if not np.isnan(hourly_c[-1, 0]):
            self._forecast_day = today
            return hourly_c, None
        if np.isnan(hourly_c[-2, 0]):
            return hourly_c, NO_WEATHER
        warming_c = hourly_c[-2, -1] - hourly_c[-3, -1] if days > 1 else np.nan
        hourly_c[-1] = hourly_c[-2] + (0.0 if np.isnan(warming_c) else warming_c * _LASTING)
        expected = self._forecast_day is not None and today - self._forecast_day <= _FORECAST_EXPECTED_DAYS
        return hourly_c, NO_WEATHER_FORECAST if expected else None


def _local_day_c(context: DayContext, timezone: str, day: int) -> Floats:
    """By wall-clock hour: either all known, with gaps interpolated, or all NaN."""
    hours = clock_hours(timezone, day)
    values_c = context.temperatures_c(day_start_s(timezone, day), len(hours))
    known = np.isfinite(values_c).nonzero()[0]
    if len(known) == len(hours) == HOURS:
        return values_c
    if len(known) < _MIN_KNOWN_HOURS:
        return np.full(HOURS, np.nan)
    return np.interp(np.arange(HOURS), hours[known], values_c[known])


@kernel
def _roll(old_steps: Ints, new_days: int, steps: Ints, hourly_c: Floats) -> bool:
    """Move the old days into `steps` and `hourly_c`, and yesterday into `steps`. True if any is known."""
    days, any_known = len(steps), False
    for day in range(days):
        old_day = day + new_days + len(old_steps) - days
        for hour in range(steps.shape[1]):
            if 0 <= old_day < len(old_steps) and old_steps[old_day, hour] != _MISSING:
                hourly_c[day, hour] = old_steps[old_day, hour] / _STEPS_PER_C
            if not np.isnan(hourly_c[day, hour]):
                steps[day, hour] = np.rint(min(max(hourly_c[day, hour] * _STEPS_PER_C, -127.0), 127.0))
                any_known = True
    return any_known


def weather_shift_w(past: Past, daily_c: Floats, profile_weights: Floats) -> Floats:
    """What to add to a profile for tomorrow being warmer or colder than the days that it was made of."""
    shift_w = np.zeros(HOURS)
    if not np.isnan(daily_c[-1]):
        _respond(past.complete_w, daily_c, profile_weights, shift_w)
    return shift_w


@kernel
def _respond(days_w: Floats, daily_c: Floats, profile_weights: Floats, shift_w: Floats) -> None:
    """Slopes come from each day's departure from a running mean, so that a season is not taken for weather.

    Days count by how near their temperature is to tomorrow's, which tells heating from cooling.
    """
    hours = days_w.shape[1]
    usual_w, slope = np.zeros(hours), np.zeros(hours)
    usual_c, spread, seen, profile_c, profile_weight = 0.0, _SLOPE_RIDGE, 0, 0.0, 0.0
    for day in range(len(days_w)):
        if profile_weights[day] == 0 or np.isnan(daily_c[day] + days_w[day, 0]):
            continue
        profile_c += profile_weights[day] * daily_c[day]
        profile_weight += profile_weights[day]
        warmer_c = daily_c[day] - usual_c
        weight = np.exp(-(((daily_c[day] + usual_c) / 2 - daily_c[-1]) ** 2) / 72) if seen else 0.0
        seen += 1
        rate = max(1 / seen, 0.08)
        spread += weight * warmer_c**2
        usual_c += rate * warmer_c
        for hour in range(hours):
            slope[hour] += weight * warmer_c * (days_w[day, hour] - usual_w[hour])
            usual_w[hour] += rate * (days_w[day, hour] - usual_w[hour])
    if profile_weight == 0:
        return
    warmer_c = daily_c[-1] - profile_c / profile_weight
    for hour in range(hours):
        for near in range(-2, 3):
            shift_w[hour] += (3 - abs(near)) / 9 * slope[(hour + near) % hours] / spread * warmer_c
