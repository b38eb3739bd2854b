"""Readings in; out, the coming days from any moment, and at each local midnight the day that begins."""

import math
from collections.abc import Callable

import numpy as np

from ..clock import DAY_S, HOUR_S, MINUTE_S, QUARTER_S, zone
from ..core.naive import mean_of_known
from ..core.panel import Panel
from ..errors import WattcastError
from ..kernel import Floats
from ..results import Forecast, Status
from ..state import Fields, stored, upgrade
from .blocks import Blocks, Hours, averaged
from .calendar import HOURS, check_country, clock_days, clock_hours, day_of, day_start_s, hours_ahead
from .context import DayContext
from .dtw_markov import DtwMarkov
from .ensemble import Ensemble, status_of
from .experts import Experts, Origin
from .history import HISTORY_DAYS, DayHistory
from .prototypes import DEFAULT_CLUSTERS, DEFAULT_PERIODS
from .result import DayAhead
from .situation import Situation
from .today import QUARTERS_IN_HOUR, Today

ROLLING_S = 48 * HOUR_S
# Monday is bought on Friday, from readings that may be days old.
LONGEST_HORIZON_S = 7 * DAY_S

_SHORTEST_STEP_S = 300

ContextSource = Callable[[int], DayContext | None]


@stored
class DayAheadForecaster:
    """The coming hours and days of one meter, or of a total.

    `country` is an ISO 3166 code such as FR or GB-ENG, for holidays. `clusters` and `periods` lay out the
    DTW prototypes that the meter learns while it is given none. `panel` holds a user's own experts.

    >>> days = DayAheadForecaster("Europe/Paris")
    >>> for hour in range(24):
    ...     forecast = days.add(1_704_063_600 + 3600 * hour, 3600, 400.0)
    >>> forecast.status, len(forecast.mean_w), round(forecast.mean_w[0])
    ('warming_up', 24, 400)
    >>> rolling = days.rolling()
    >>> rolling.start_s == forecast.start_s, len(rolling.mean_w), round(rolling.mean_w[-1])
    (True, 48, 400)
    """

    __slots__ = (
        "_blocks",
        "_ensemble",
        "_last_w",
        "_today",
        "history",
        "latest",
        "next_start_s",
        "step_s",
        "timezone",
    )

    def __init__(
        self,
        timezone: str = "UTC",
        country: str | None = None,
        clusters: int = DEFAULT_CLUSTERS,
        periods: int = DEFAULT_PERIODS,
        panel: Panel | None = None,
    ) -> None:
        zone(timezone)
        check_country(country)
        self.timezone = timezone
        self.history = DayHistory(timezone)
        self.latest: DayAhead | None = None
        self.next_start_s, self.step_s = 0, MINUTE_S
        self._ensemble = Ensemble(Experts(country, DtwMarkov(clusters, periods)), panel)
        self._blocks = Blocks()
        self._today: Today | None = None
        self._last_w = math.nan

    def add(
        self,
        start_s: int,
        duration_s: int,
        power_w: float,
        day_context: ContextSource | None = None,
        levels_w: Callable[[], Floats] | None = None,
        turns: bool = True,
    ) -> DayAhead | None:
        """Take the mean power of the next interval, and return a forecast if a day closes.

        A day closes with its last interval or, after a silence, with the first reading of a later day.
        Only then are `day_context` (with the new day's midnight) and `levels_w` called. A power of NaN
        moves time on and teaches nothing. Without `turns`, a day's last interval leaves it for `turn`.
        """
        end_s, forecast = start_s + duration_s, None
        today = self._today or self._open(day_of(self.timezone, start_s))
        # An interval that runs over midnight tells of the new day, so the old one closes without it.
        if end_s > today.end_s:
            ended, today = today, self._open(day_of(self.timezone, end_s - 1))
            forecast = self._turn_day(ended, today, day_context, levels_w)
        self.next_start_s, self.step_s, self._last_w = end_s, duration_s, power_w
        if math.isfinite(power_w):
            today.add(start_s, end_s, power_w)
        return self.turn(day_context, levels_w) if turns and end_s == today.end_s else forecast

    def add_run(self, step_s: int, power_w: Floats) -> None:
        """As `add` with each of the next steps, which leave the day open."""
        self._read().add_run(self.next_start_s, step_s, power_w)
        self.next_start_s += step_s * len(power_w)
        self.step_s, self._last_w = step_s, power_w.item(-1)

    @property
    def day_end_s(self) -> int:
        return self._read().end_s

    @property
    def is_complete(self) -> bool:
        """The day is read to its end, and waits for `turn`."""
        return self._today is not None and self.next_start_s == self._today.end_s

    @property
    def is_at_midnight(self) -> bool:
        return self._today is not None and self.next_start_s in (self._today.start_s, self._today.end_s)

    def turn(
        self, day_context: ContextSource | None, levels_w: Callable[[], Floats] | None
    ) -> DayAhead | None:
        ended = self._read()
        return self._turn_day(ended, self._open(day_of(self.timezone, ended.end_s)), day_context, levels_w)

    def rolling(
        self, horizon_s: int = ROLLING_S, context: DayContext | None = None, step_s: int | None = None
    ) -> Forecast:
        """From the first block not yet read, by the quarter hour or the readings' longer step.

        Without `context`, the weather is as it was told at midnight. Asking changes nothing.
        """
        step_s = step_s or max(self.step_s, QUARTER_S)
        if not (0 < horizon_s <= LONGEST_HORIZON_S and _SHORTEST_STEP_S <= step_s <= DAY_S):
            raise WattcastError(
                f"a forecast reaches up to seven days, in steps of five minutes to a day: "
                f"not {horizon_s} s in steps of {step_s} s"
            )
        start_s, steps = self._first_block_s(step_s), -(-horizon_s // step_s)
        hours, floors_w, status = self._hours(start_s + steps * step_s, context or DayContext())
        if step_s >= HOUR_S:
            curves_w = averaged(hours, start_s, step_s, steps)
        else:
            curves_w = np.maximum(self._blocks.curves_w(self._situation(hours, step_s, steps)), floors_w)
        return Forecast(start_s, step_s, status, curves_w[0], curves_w[1], curves_w[2], curves_w[3])

    def block_situation(self, horizon_s: int, step_s: int) -> Situation:
        """What `rolling` tells the gate for blocks, which is fitted on this."""
        hours = self._hours(self._first_block_s(step_s) + horizon_s, DayContext())[0]
        return self._situation(hours, step_s, horizon_s // step_s)

    def blocks(self) -> tuple[int, int, Floats]:
        """All that is held, up to the open hour: the first start, the step of an hour, and means or NaN."""
        if self._today is None:
            return 0, HOUR_S, np.empty(0)
        past_w = self.history.hourly_w()[1]
        today_w = self._today.power_w(HOUR_S)[: -((self._today.start_s - self.next_start_s) // HOUR_S)]
        return self._today.start_s - HOUR_S * len(past_w), HOUR_S, np.concatenate((past_w, today_w))

    def block_at(self, stamp_s: int) -> tuple[int, int, float] | None:
        """The start, length and mean (or NaN) of the hour that holds a time. None if it cannot be held."""
        today, day = self._today, day_of(self.timezone, stamp_s)
        if today is None or not today.day - HISTORY_DAYS <= day <= today.day:
            return None
        hour, into_s = divmod(stamp_s - day_start_s(self.timezone, day), HOUR_S)
        if day == today.day:
            return stamp_s - into_s, HOUR_S, float(today.power_w(HOUR_S)[hour])
        return stamp_s - into_s, HOUR_S, float(self.history.day_w(day)[clock_hours(self.timezone, day)[hour]])

    def amend(
        self, start_s: int, duration_s: int, power_w: float, old_w: float | None = None, read_s: int = 0
    ) -> None:
        """Take a late interval: one that fills a gap, or with `old_w` one that corrects that value.

        `read_s` is how much of its hour had been read before. The next forecast builds on it.
        """
        today, end_s = self._today, min(start_s + duration_s, self.next_start_s)
        if today is None or not math.isfinite(power_w):
            return
        today.add(start_s, end_s, power_w, old_w)
        self.history.amend(start_s, min(end_s, today.start_s), power_w, old_w, read_s)

    def rezone(self, timezone: str) -> None:
        """Go on in another zone. What was read keeps its instants, and is cut into that zone's days."""
        zone(timezone)
        past_w, old = self.history.hourly_w()[1], self._today
        self.timezone, self.history, self.latest = timezone, DayHistory(timezone), None
        self._ensemble.experts.start_over()
        self._blocks = Blocks()
        if old is None:
            return
        start_s, today = old.start_s - HOUR_S * len(past_w), self._open(day_of(timezone, self.next_start_s))
        quarters_w = np.concatenate((np.repeat(past_w, QUARTERS_IN_HOUR), old.power_w(QUARTER_S)))
        days = range(day_of(timezone, start_s), today.day)
        days_w = clock_days(quarters_w, start_s, timezone, days, QUARTER_S).reshape(
            -1, HOURS, QUARTERS_IN_HOUR
        )
        for day, day_w in zip(days, mean_of_known(days_w, axis=2), strict=True):
            self.history.append(day, day_w)
        for index in np.flatnonzero(~np.isnan(quarters_w))[-today.QUARTERS :].tolist():
            quarter_s = start_s + index * QUARTER_S
            today.add(quarter_s, min(quarter_s + QUARTER_S, self.next_start_s), float(quarters_w[index]))

    def _open(self, day: int) -> Today:
        if not len(self.history):
            self.history.end_day = day
        self._today = Today(self.timezone, day)
        return self._today

    def _turn_day(
        self,
        ended: Today,
        today: Today,
        day_context: ContextSource | None,
        levels_w: Callable[[], Floats] | None,
    ) -> DayAhead | None:
        actual_w, timezone = ended.power_w(HOUR_S), self.timezone
        self.history.append(ended.day, self._by_clock(ended, actual_w))
        if today.day > ended.day + 1:
            self.history.append(today.day - 1, np.full(HOURS, np.nan))
        previous = self.latest if self.latest and self.latest.start_s == ended.start_s else None
        if self.step_s < HOUR_S:
            starts_s, hours = hours_ahead(timezone, ended.day, 1)
            forecast = previous and Hours(starts_s, hours, previous.curves_w[:4].astype(np.float64))
            self._blocks.learn(ended.power_w(QUARTER_S), max(self.step_s, QUARTER_S), hours, forecast)
        context = (day_context(today.start_s) if day_context else None) or DayContext()
        self.latest = self._ensemble.turn_day(
            self.history, actual_w, previous, context, levels_w() if levels_w else None
        )
        return self.latest

    def _by_clock(self, day: Today, hourly_w: Floats) -> Floats:
        return clock_days(hourly_w, day.start_s, self.timezone, range(day.day, day.day + 1))[0]

    def _first_block_s(self, step_s: int) -> int:
        if step_s <= self.step_s:
            return self.next_start_s
        return self.next_start_s + (self._read().start_s - self.next_start_s) % step_s

    def _read(self) -> Today:
        if self._today is None:
            raise WattcastError("there is no forecast before the first reading")
        return self._today

    def _hours(self, end_s: int, context: DayContext) -> tuple[Hours, Floats, Status]:
        """From the open hour to one past `end_s`."""
        today = self._read()
        whole = (self.next_start_s - today.start_s) // HOUR_S
        hourly_w = today.power_w(HOUR_S)
        today_w = self._by_clock(today, np.where(np.arange(len(hourly_w)) < whole, hourly_w, np.nan))
        starts_s, targets = hours_ahead(self.timezone, today.day, (end_s - today.start_s) // DAY_S + 3)
        ahead = slice(whole, int(np.searchsorted(starts_s, end_s)) + 1)
        is_silent = bool(np.isnan(hourly_w).all())
        if np.isnan(today_w).all() and self.history.is_blank:
            today_w[max(targets[whole] - 1, 0)] = np.nan_to_num(hourly_w[whole])
        origin = Origin(self.history, today_w, targets[ahead], context)
        curves_w, floors_w, past = self._ensemble.forecast(origin, int(starts_s[whole]), hourly_w[:whole])
        status = status_of(past, is_silent and not past.known_hours[-1])
        return Hours(starts_s[ahead], targets[ahead], curves_w), floors_w, status

    def _situation(self, hours: Hours, step_s: int, steps: int) -> Situation:
        today = self._read()
        quarters_w = today.power_w(QUARTER_S)[: -((today.start_s - self.next_start_s) // QUARTER_S)]
        last_w = float(self._last_w) if math.isfinite(self._last_w) else math.nan
        if self.step_s < _SHORTEST_STEP_S and len(quarters_w):
            last_w = float(quarters_w[-1])
        return self._blocks.situation(hours, self._first_block_s(step_s), step_s, steps, quarters_w, last_w)


@upgrade("DayAheadForecaster", 1)
def _by_the_quarter(fields: Fields) -> None:
    """Format 1 held today by the hour, and did not know the readings' step."""
    day, hourly_w, hour_end_s = fields.pop("_day"), fields.pop("_today_w"), fields.pop("_hour_end_s")
    energy_ws, read_s = fields.pop("_energy_ws"), fields.pop("_read_s")
    del fields["_day_start_s"], fields["_day_end_s"]
    fields.update(_today=None, _blocks=Blocks(), _last_w=math.nan, next_start_s=0, step_s=HOUR_S)
    if day < 0:
        return
    today = fields["_today"] = Today(fields["timezone"], day)
    fields["history"].end_day = day
    for hour in np.flatnonzero(~np.isnan(hourly_w)).tolist():
        today.add(today.start_s + hour * HOUR_S, today.start_s + (hour + 1) * HOUR_S, float(hourly_w[hour]))
    fields["next_start_s"] = max(hour_end_s - HOUR_S + read_s, today.start_s)
    if read_s:
        today.add(hour_end_s - HOUR_S, hour_end_s - HOUR_S + read_s, energy_ws / read_s)


@upgrade("MeterForecaster", 1)
def _tell_the_days_the_time(fields: Fields) -> None:
    """A coarse meter's three hours had a model of their own."""
    del fields["coarse"]
    fields["days"].next_start_s, fields["days"].step_s = fields["next_start_s"], fields["step_s"]
