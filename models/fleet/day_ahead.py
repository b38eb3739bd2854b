"""The next day of a total of homes: an online mix of bottom-up, direct and summed per-home forecasts.

Live workers and `wattcast fleet` both run this class. It learns the load of the average home, so a fleet may
grow or shrink.
"""

from dataclasses import dataclass

import numpy as np

from ..clock import HOUR_S
from ..days import DayContext
from ..days.calendar import (
    HOURS,
    WORKING,
    check_country,
    clock_hours,
    day_kind,
    day_of,
    day_start_s,
    weekday,
)
from ..kernel import Floats
from ..results import Status
from ..state import stored
from .bottom_up import HISTORY_DAYS, BottomUp
from .clock_days import clock_days
from .combination import Combination
from .degrees import Degrees
from .partition import Partition
from .profile_filter import DayInputs, ProfileFilter

EXPERTS = ("bottom_up_kwf", "direct_kwf", "summed_homes", "steady_filter", "quick_filter")

_FILTER_NOISES = (1.5, 0.15)
_WARM_UP_DAYS = 7
_MIN_SCALE_W = 10.0


@dataclass(slots=True)
class TotalDayAhead:
    """23, 24 or 25 hours from a local midnight."""

    start_s: int
    status: Status
    mean_w: Floats
    p10_w: Floats
    p50_w: Floats
    p90_w: Floats
    weights: dict[str, float]
    experts_w: dict[str, Floats]
    notices: list[str]
    step_s: int = HOUR_S


@stored
class TotalForecaster:
    __slots__ = (
        "_bottom_up",
        "_combination",
        "_degrees",
        "_direct",
        "_filters",
        "_offered",
        "_usual_w",
        "country",
        "partition_chosen_s",
        "timezone",
    )

    def __init__(self, timezone: str, country: str | None = None) -> None:
        check_country(country)
        self.timezone = timezone
        self.country = country
        self.partition_chosen_s: int | None = None
        self._offered: Partition | None = None
        self._bottom_up: BottomUp | None = None
        self._forget()

    def use(self, partition: Partition) -> None:
        """Forecast by this partition from the next midnight on, but never from before it was chosen."""
        if partition.chosen_s != self.partition_chosen_s or len(partition) != self._clusters:
            self.partition_chosen_s, self._offered, self._bottom_up = partition.chosen_s, partition, None

    def advance(
        self,
        start_s: int,
        homes: int,
        total_w: Floats | None,
        clusters_w: Floats | None = None,
        summed_w: Floats | None = None,
        day_context: DayContext | None = None,
    ) -> TotalDayAhead | None:
        """Close the day that ends at the midnight `start_s`, and forecast the one that begins.

        `total_w[hour]` and `clusters_w[cluster, hour]` are the closed day's, NaN where nobody reported.
        `summed_w` is the sum of the homes' own forecasts of the new day. All stand for `homes` homes.
        None for a midnight that has been passed already, and while there is nothing to go on.
        """
        day = day_of(self.timezone, start_s)
        if homes < 1 or (self._direct is not None and day <= self._direct.day):
            return None
        if self._direct is not None and day - self._direct.day > HISTORY_DAYS:
            self._forget()
        context = day_context or DayContext()
        closed_w = self._per_home(total_w, homes, day - 1)
        history_w = self._take_offer(day)
        if self._direct is None and history_w is not None:
            for past, load_w in enumerate(history_w.sum(axis=0)[:-1], day - HISTORY_DAYS):
                if self._direct is not None or not np.isnan(load_w).all():
                    self._close(past, load_w, DayContext())
                    self._forecast(past + 1, np.full(HOURS, np.nan), 1, DayContext())
            closed_w = np.where(np.isnan(closed_w), history_w[:, -1].sum(axis=0), closed_w)
        self._close(day - 1, closed_w, context)

        if history_w is not None:
            self._bottom_up = BottomUp(history_w[:, :-1], day - 1, self.country)
        if self._bottom_up is not None:
            parts_w = self._per_home(clusters_w, homes, day - 1, len(self._bottom_up))
            if history_w is not None:
                parts_w = np.where(np.isnan(history_w[:, -1]), parts_w, history_w[:, -1])
            while self._bottom_up.day < day - 1:
                self._bottom_up.learn(np.full_like(parts_w, np.nan))
            self._bottom_up.learn(parts_w)

        result = self._forecast(day, self._per_home(summed_w, homes, day), homes, context)
        if result and result.status == "ok" and np.isnan(closed_w).all():
            result.status = "stale"
            result.notices.append("no home reported on the day before")
        return result

    @property
    def _clusters(self) -> int:
        return len(self._offered or self._bottom_up or ())

    def _forget(self) -> None:
        self._direct: BottomUp | None = None
        self._filters = [ProfileFilter(noise) for noise in _FILTER_NOISES]
        self._combination = Combination(len(EXPERTS))
        self._degrees = Degrees()
        self._usual_w = np.full(HOURS, np.nan)

    def _take_offer(self, day: int) -> Floats | None:
        """The offered partition's [cluster, day, hour] up to `day`, once its time has come."""
        offered = self._offered
        if offered is None or offered.chosen_s > day_start_s(self.timezone, day):
            return None
        self._offered = None
        days = range(day - HISTORY_DAYS, day)
        return clock_days(
            offered.history_w / sum(offered.sizes), offered.history_start_s, self.timezone, days
        )

    def _per_home(self, hourly_w: Floats | None, homes: int, day: int, *rows: int) -> Floats:
        """By wall-clock hour. Values of another shape, as of an earlier partition, count as unknown."""
        if hourly_w is None or np.shape(hourly_w) != (*rows, len(clock_hours(self.timezone, day))):
            return np.full((*rows, HOURS), np.nan)
        per_home_w = np.where(np.isfinite(hourly_w), np.asarray(hourly_w, np.float64) / homes, np.nan)
        start_s = day_start_s(self.timezone, day)
        return clock_days(per_home_w, start_s, self.timezone, range(day, day + 1))[..., 0, :]

    def _close(self, day: int, load_w: Floats, context: DayContext) -> None:
        if self._direct is None:
            self._direct = BottomUp(np.zeros((1, 0, HOURS)), day, self.country)
        while self._direct.day < day:
            self._close(self._direct.day, np.full(HOURS, np.nan), DayContext())
        self._direct.learn(load_w[None])
        self._combination.learn(load_w)
        self._usual_w = np.where(np.isnan(self._usual_w), np.abs(load_w), self._usual_w)
        inputs = self._inputs(day, self._degrees.close_day(self._temperatures_c(day, context)))
        for profile in self._filters:
            profile.learn(load_w, inputs)
        # Capped, so that one absurd reading does not widen the scale for weeks.
        self._usual_w += 0.1 * np.nan_to_num(np.minimum(np.abs(load_w), 4 * inputs.scale_w) - self._usual_w)

    def _forecast(self, day: int, summed_w: Floats, homes: int, context: DayContext) -> TotalDayAhead | None:
        degrees = self._degrees.expected(self._temperatures_c(day, context))
        inputs = self._inputs(day, np.zeros(2) if degrees is None else degrees)
        kwfs_w = [
            kwf.forecast() if kwf else np.full(HOURS, np.nan) for kwf in (self._bottom_up, self._direct)
        ]
        experts_w = np.array([*kwfs_w, summed_w, *(profile.forecast(inputs) for profile in self._filters)])
        present = ~np.isnan(experts_w).any(axis=1)
        if not present.any():
            return None
        experts_w[~present] = np.nan
        weights, mean_w, quantiles_w = self._combination.forecast(experts_w, inputs.scale_w)
        hours = clock_hours(self.timezone, day)
        lost_weather = degrees is None and context.temperature_c is not None
        return TotalDayAhead(
            day_start_s(self.timezone, day),
            "ok" if self._combination.days >= _WARM_UP_DAYS else "warming_up",
            homes * mean_w[hours],
            *(homes * quantiles_w[:, hours]),
            weights={EXPERTS[i]: float(weights[i]) for i in np.flatnonzero(present)},
            experts_w={EXPERTS[i]: homes * experts_w[i, hours] for i in np.flatnonzero(present)},
            notices=["no temperatures are known: the forecast assumes usual weather"] if lost_weather else [],
        )

    def _temperatures_c(self, day: int, context: DayContext) -> Floats:
        return context.temperatures_c(day_start_s(self.timezone, day), len(clock_hours(self.timezone, day)))

    def _inputs(self, day: int, degrees: Floats) -> DayInputs:
        known_w = self._usual_w[~np.isnan(self._usual_w)]
        mean_w = known_w.mean() if len(known_w) else 0.0
        # The floor keeps errors in proportion at hours when generation cancels the load.
        scale_w = np.maximum(np.nan_to_num(self._usual_w, nan=mean_w), max(0.5 * mean_w, _MIN_SCALE_W))
        kind = day_kind(day, self.country)
        is_holiday = kind != WORKING and day_kind(day - 7, self.country) == WORKING
        return DayInputs(weekday(day), kind != WORKING, is_holiday, degrees, scale_w)
