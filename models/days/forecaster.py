"""Readings in, and at each local midnight the forecast of the day that begins."""

import math
from collections.abc import Callable

import numpy as np

from ..clock import HOUR_S, zone
from ..kernel import Floats
from ..state import stored
from .calendar import HOURS, by_clock_hour, check_country, clock_hours, day_of, day_start_s
from .context import DayContext
from .dtw_markov import DtwMarkov
from .ensemble import Ensemble
from .experts import Experts
from .history import DayHistory
from .prototypes import DEFAULT_CLUSTERS, DEFAULT_PERIODS
from .result import DayAhead

_LONGEST_DAY_HOURS = 26
_NEVER = -(2**62)

ContextSource = Callable[[int], DayContext | None]


@stored
class DayAheadForecaster:
    """One meter's day-ahead forecasts.

    `country` is an ISO 3166 code such as FR or GB-ENG, for holidays. `clusters` and `periods` lay out the
    DTW prototypes that the meter learns while it is given none.

    >>> days = DayAheadForecaster("Europe/Paris")
    >>> for hour in range(24):
    ...     forecast = days.add(1_704_063_600 + 3600 * hour, 3600, 400.0)
    >>> forecast.status, len(forecast.mean_w), round(forecast.mean_w[0])
    ('warming_up', 24, 400)
    """

    __slots__ = (
        "_day",
        "_day_end_s",
        "_day_start_s",
        "_energy_ws",
        "_ensemble",
        "_hour_end_s",
        "_read_s",
        "_today_w",
        "history",
        "latest",
        "timezone",
    )

    def __init__(
        self,
        timezone: str = "UTC",
        country: str | None = None,
        clusters: int = DEFAULT_CLUSTERS,
        periods: int = DEFAULT_PERIODS,
    ) -> None:
        zone(timezone)
        check_country(country)
        self.timezone = timezone
        self.history = DayHistory(timezone)
        self.latest: DayAhead | None = None
        self._ensemble = Ensemble(Experts(country, DtwMarkov(clusters, periods)))
        self._day = self._day_start_s = self._day_end_s = self._hour_end_s = _NEVER
        self._today_w = np.full(_LONGEST_DAY_HOURS, np.nan, np.float32)
        self._energy_ws = 0.0
        self._read_s = 0

    def add(
        self,
        start_s: int,
        duration_s: int,
        power_w: float,
        day_context: ContextSource | None = None,
        levels_w: Callable[[], Floats] | None = None,
    ) -> DayAhead | None:
        """Take the mean power of the next interval, and return a forecast if a day closes.

        A day closes with its last interval or, after a silence, with the first reading of a later day.
        Only then are `day_context` (with the new day's midnight) and `levels_w` called. A power of NaN
        moves time on and teaches nothing.
        """
        end_s = start_s + duration_s
        is_read = math.isfinite(power_w)
        if is_read and end_s < self._hour_end_s:
            self._energy_ws += power_w * duration_s
            self._read_s += duration_s
            return None

        forecast = None
        if self._day == _NEVER:
            self._open_day(day_of(self.timezone, start_s))
        # An interval that runs over midnight tells of the new day, so the old one closes without it.
        if end_s > self._day_end_s:
            forecast = self._close_day(day_of(self.timezone, end_s - 1), day_context, levels_w)
        start_s = max(start_s, self._day_start_s)
        while is_read and start_s < end_s:
            if start_s >= self._hour_end_s:
                self._close_hour()
                next_hour_s = start_s + HOUR_S - (start_s - self._day_start_s) % HOUR_S
                self._hour_end_s = min(next_hour_s, self._day_end_s)
            part_s = min(end_s, self._hour_end_s) - start_s
            self._energy_ws += power_w * part_s
            self._read_s += part_s
            start_s += part_s
        if end_s == self._day_end_s:
            forecast = self._close_day(day_of(self.timezone, end_s), day_context, levels_w)
        return forecast

    def _open_day(self, day: int) -> None:
        self._day = day
        self._day_start_s = self._hour_end_s = day_start_s(self.timezone, day)
        self._day_end_s = day_start_s(self.timezone, day + 1)
        self._today_w[:] = np.nan

    def _close_hour(self) -> None:
        if self._read_s:
            self._today_w[(self._hour_end_s - 1 - self._day_start_s) // HOUR_S] = (
                self._energy_ws / self._read_s
            )
        self._energy_ws, self._read_s = 0.0, 0

    def _close_day(
        self, next_day: int, day_context: ContextSource | None, levels_w: Callable[[], Floats] | None
    ) -> DayAhead | None:
        self._close_hour()
        hours = clock_hours(self.timezone, self._day)
        actual_w = self._today_w[: len(hours)].copy()
        self.history.append(self._day, by_clock_hour(actual_w, hours))
        if next_day > self._day + 1:
            self.history.append(next_day - 1, np.full(HOURS, np.nan))
        self._open_day(next_day)
        context = day_context(self._day_start_s) if day_context else None
        self.latest = self._ensemble.turn_day(
            self.history, actual_w, self.latest, context or DayContext(), levels_w() if levels_w else None
        )
        return self.latest
