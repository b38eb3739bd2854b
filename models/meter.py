"""One meter's models behind two methods: `update` and `forecast`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, repeat

import numpy as np

from .averaging import Averager
from .clock import DAY_S, HOUR_S, MINUTE_S, QUARTER_S, zone
from .core.panel import Panel
from .days import DayAhead, DayAheadForecaster, DayContext
from .days.forecaster import ROLLING_S
from .days.near import NearHours
from .days.overlap import agree
from .errors import WattcastError
from .kernel import Floats
from .ledger import Energy, EnergyLedger
from .minutes.forecaster import MinuteForecaster
from .minutes.warm_start import start_from_blocks
from .nilm.disaggregator import Disaggregator
from .options import ModelOptions
from .plain_minutes import take_plain_minutes
from .results import (
    HORIZON_MINUTES,
    ApplianceEvent,
    ApplianceGraph,
    ApplianceSummary,
    Forecast,
    Outcome,
    Split,
)
from .solar.relearn import add_to_days, add_to_minutes
from .solar.watch import MEASURED, SolarWatch
from .state import Fields, stored, upgrade

MAX_POWER_W = 1e9
MAX_INTERVAL_S = HOUR_S
MAX_HORIZON_S = 4 * DAY_S
# Years 1970 to 2200: Unix milliseconds, the usual slip, fall outside.
_LAST_STAMP_S = 7_258_118_400

# The longest run of equal minutes in the real homes that we have is 52.
_FROZEN_AFTER_S = 2 * HOUR_S
# A coarse meter counts whole watt-hours, which can repeat through a quiet night.
_COARSE_FROZEN_AFTER_S = 24 * HOUR_S


@dataclass(slots=True)
class Step:
    """What one reading brought about."""

    outcome: Outcome
    closed: list[tuple[int, int, float]]
    """The start, length and mean power of each step that it completed. If any, a new forecast is due."""
    events: list[ApplianceEvent]
    day_ahead: DayAhead | None = None
    solar_w: list[float] = field(default_factory=list)
    """The generation in each of `closed`, whose power is net of it."""


@stored
class MeterForecaster:
    """Forecasts one meter from its readings, and from nothing else.

    >>> meter = MeterForecaster(timezone="Europe/London")
    >>> meter.update(1_400_990_400, 1193.8).outcome
    'accepted'
    >>> forecast = meter.forecast()
    >>> forecast.start_s, forecast.status, len(forecast.mean_w)
    (1400990460, 'warming_up', 180)
    """

    __slots__ = (
        "averager",
        "days",
        "last_w",
        "ledger",
        "minutes",
        "near",
        "next_start_s",
        "solar",
        "step_s",
        "timezone",
        "unchanged_s",
    )

    def __init__(self, timezone: str = "UTC", options: ModelOptions | None = None) -> None:
        zone(timezone)
        options = options or ModelOptions()
        self.timezone = timezone
        self.averager = Averager()
        self.minutes = MinuteForecaster(timezone, options)
        panel = Panel(options.extra_experts, "days")
        self.days = DayAheadForecaster(
            timezone, options.country, options.shape_clusters, options.shape_periods, panel
        )
        self.near: NearHours | None = None
        self.solar = SolarWatch(timezone)
        self.ledger = EnergyLedger()
        self.next_start_s = 0
        self.step_s = MINUTE_S
        self.last_w = 0.0
        self.unchanged_s = 0

    def update(
        self,
        timestamp_s: float,
        power_w: float,
        circuits: dict[str, float] | None = None,
        interval_s: float | None = None,
        day_context: Callable[[int], DayContext | None] | None = None,
        solar_w: float | None = None,
    ) -> Step:
        """Take the mean power over the interval that starts at `timestamp_s`.

        Without `interval_s` the reading holds for a minute, or until the next one. A repeated or late
        reading changes nothing. `day_context` is called with the new day's midnight when a day closes.
        `solar_w` is measured generation, which `power_w` is net of; without it, it is estimated.
        """
        timestamp_s, power_w = float(timestamp_s), float(power_w)
        if not (
            0 <= timestamp_s < _LAST_STAMP_S
            and -MAX_POWER_W <= power_w <= MAX_POWER_W
            and (interval_s is None or 0 < interval_s <= MAX_INTERVAL_S)
        ):
            raise WattcastError(_fault(timestamp_s, power_w, interval_s))
        step = Step(self.averager.judge(timestamp_s, interval_s), [], [], None, [])
        if step.outcome != "accepted":
            return step
        if circuits:
            # A circuit without a usable value is one that was not read.
            circuits = {name: float(watts) for name, watts in circuits.items() if abs(watts) <= MAX_POWER_W}
        if solar_w is not None and abs(solar_w) <= MAX_POWER_W:
            circuits = {**(circuits or {}), MEASURED: float(solar_w)}
        for start_s, step_s, mean_w, circuits_w in self.averager.add(
            timestamp_s, power_w, circuits, interval_s
        ):
            circuits_w = circuits_w if step_s == MINUTE_S else circuits
            if self.days.is_complete:
                step.day_ahead = self.close_day(day_context)
            self._close(step, start_s, step_s, mean_w, circuits_w or None, day_context)
        return step

    def close_day(self, day_context: Callable[[int], DayContext | None] | None) -> DayAhead | None:
        """`update` does it, unless its `day_context` has the attribute `waits_at_s` at that midnight.

        All meters of a zone close their day in one minute, so a worker first makes their minute forecasts.
        """
        day_ahead = self.days.turn(day_context, self.minutes.levels_w)
        return day_ahead and self.solar.turn_day(day_ahead, day_context)

    def update_run(
        self,
        start_s: int,
        step_s: int,
        power_w: Floats,
        day_context: Callable[[int], DayContext | None] | None,
    ) -> Step | None:
        """As `update` with each of these sound values in turn, sooner. None unless they are its next steps.

        It stops after one that closes a day or shows panels, so `Step.closed` tells how many it took. It
        lists no events.
        """
        averager, step = self.averager, Step("accepted", [], [], None, [])
        is_next = start_s == self.next_start_s == averager.cursor_s and step_s == self.step_s
        if not is_next or averager.covered_s or self.solar.model:
            return None
        power_w = np.array(power_w, np.float64)
        while len(step.closed) < len(power_w) and step.day_ahead is None and not self.solar.model:
            self._close(step, self.next_start_s, step_s, power_w.item(len(step.closed)), None, day_context)
            if step_s == MINUTE_S and step.day_ahead is None:
                first_s = self.next_start_s
                plain_w = take_plain_minutes(self, power_w[len(step.closed) :], _FROZEN_AFTER_S).tolist()
                step.closed += zip(count(first_s, MINUTE_S), repeat(MINUTE_S), plain_w)
                step.solar_w += repeat(0.0, len(plain_w))
        step.events = []
        averager.cursor_s = float(step.closed[-1][0])
        averager.add(averager.cursor_s, self.last_w, None, step_s)
        return step

    def forecast(self) -> Forecast:
        """The three hours from the first step not yet read. Asking changes nothing."""
        if not self.next_start_s:
            return self._first_forecast()
        if self.step_s != MINUTE_S:
            forecast = self.near.corrected(self._pooled_hours()) if self.near else self._pooled_hours()
        else:
            forecast = self._minute_forecast()
        if self.frozen:
            forecast.status = "stale"
        return self.solar.net(forecast)

    def rolling(self, horizon_s: int = ROLLING_S, context: DayContext | None = None) -> Forecast:
        """Up to four days from the first block not yet read, by the quarter hour or the meter's longer step.

        `context` holds the weather as it is known then. Asking changes nothing.
        """
        if not 0 < horizon_s <= MAX_HORIZON_S:
            raise WattcastError(f"the horizon is {horizon_s} s, and must be above 0 and at most four days")
        if not self.next_start_s:
            return self._first_forecast(QUARTER_S, horizon_s)
        forecast = self.days.rolling(horizon_s, context, max(self.step_s, QUARTER_S))
        if self.step_s == MINUTE_S:
            agree(forecast, self._minute_forecast())
        elif self.step_s < QUARTER_S or (context and context.temperature_c is not None):
            # The three hours are in finer steps, or know only the weather of midnight.
            agree(forecast, self._pooled_hours())
        if self.frozen:
            forecast.status = "stale"
        return self.solar.net(forecast, context)

    @property
    def day_ahead(self) -> DayAhead | None:
        """The forecast made at the last midnight. `days.latest` is that of the home's own use."""
        return self.days.latest and self.solar.day_ahead(self.days.latest)

    @property
    def frozen(self) -> bool:
        """The meter has repeated one value for too long to be believed. Learning waits for a change."""
        return self.unchanged_s >= (_FROZEN_AFTER_S if self.step_s == MINUTE_S else _COARSE_FROZEN_AFTER_S)

    @property
    def nilm(self) -> Disaggregator:
        return self.minutes.nilm

    def split(self) -> Split:
        """The last closed step by appliance. A coarse step shows no appliances."""
        solar_w = self.solar.solar_w
        if self.step_s != MINUTE_S:
            return Split(
                self.next_start_s - self.step_s, self.last_w, {}, 0.0, self.last_w + solar_w, solar_w
            )
        split = self.minutes.split()
        split.power_w, split.solar_w = self.last_w, solar_w
        return split

    def appliances(self) -> list[ApplianceSummary]:
        return self.minutes.appliances() if self.step_s == MINUTE_S else []

    def energy(self) -> Energy:
        """kWh by kind and by appliance for the last 35 local days and 13 months. Asking changes nothing."""
        return self.ledger.energy(self.nilm)

    def graph(self, horizon_minutes: int) -> ApplianceGraph:
        return self.minutes.graph(horizon_minutes)

    def _close(
        self,
        step: Step,
        start_s: int,
        step_s: int,
        power_w: float,
        circuits: dict[str, float] | None,
        day_context: Callable[[int], DayContext | None] | None,
    ) -> None:
        solar, measured_w = self.solar, None
        if circuits and MEASURED in circuits:
            circuits = dict(circuits)
            measured_w = circuits.pop(MEASURED)
        if (start_s >= solar.look_s or measured_w) and solar.is_due(start_s, measured_w):
            self._look_for_panels(start_s, measured_w)
        # Exactly zero is a home with its power off, not a frozen meter.
        self.unchanged_s = self.unchanged_s + step_s if power_w == self.last_w and power_w else 0
        unread_from_s = start_s if start_s > self.next_start_s else self.next_start_s
        was_coarse = self.step_s != MINUTE_S
        self.last_w, self.step_s, self.next_start_s = power_w, step_s, start_s + step_s
        learning = not (self.unchanged_s and self.frozen)
        net_w, solar_w, doubt_w = power_w, 0.0, 0.0
        if solar.model or net_w < 0:
            solar_w = solar.split(start_s, step_s, net_w if learning else math.nan, measured_w, day_context)
            power_w, doubt_w = net_w + solar_w, solar.model.flicker.doubt_w if solar.model else 0.0
        self.ledger.add(self.timezone, start_s, step_s, net_w, solar_w, self.minutes.nilm)
        day_ahead = self.days.add(
            unread_from_s,
            self.next_start_s - unread_from_s,
            power_w if learning else math.nan,
            day_context,
            self.minutes.levels_w,
            step_s != MINUTE_S,
        )
        if day_ahead is not None:
            step.day_ahead = solar.turn_day(day_ahead, day_context)
        if step_s == MINUTE_S:
            step.events += self.minutes.update(
                start_s, power_w, circuits or None, learning, self.days.latest, doubt_w
            )
            if was_coarse:
                start_from_blocks(self.minutes, *self.days.blocks())
        elif self.days.next_start_s == self.next_start_s:
            if self.near is None or self.near.step_s != step_s:
                self.near = NearHours(step_s)
            self.near.add(start_s, power_w if learning else math.nan, self._pooled_hours)
        if self.days.is_complete and (
            solar.model or getattr(day_context, "waits_at_s", 0) != self.next_start_s
        ):
            step.day_ahead = self.close_day(day_context)
        step.closed.append((start_s, step_s, net_w))
        step.solar_w.append(solar_w)

    def _pooled_hours(self) -> Forecast:
        return self.days.rolling(HORIZON_MINUTES * MINUTE_S, None, self.step_s)

    def _minute_forecast(self) -> Forecast:
        """At midnight it does without the day's forecast, to be the same before and after `close_day`."""
        return self.minutes.forecast(None if self.days.is_at_midnight else self.days.latest)

    def _look_for_panels(self, now_s: int, measured_w: float | None) -> None:
        if found := self.solar.look(self.days, now_s, measured_w):
            add_to_days(self.days, self.solar, *found)
            add_to_minutes(self.minutes, self.solar, *found)

    def _first_forecast(
        self, step_s: int = MINUTE_S, horizon_s: int = HORIZON_MINUTES * MINUTE_S
    ) -> Forecast:
        """Before the first minute is complete, the last reading is all there is."""
        if self.averager.last_stamp_s < 0:
            raise WattcastError("there is no forecast before the first reading")
        minute_s = int(self.averager.cursor_s // MINUTE_S * MINUTE_S)
        start_s = minute_s + -minute_s % step_s
        flat = (np.full(-(-horizon_s // step_s), self.averager.held_w) for _ in range(4))
        return Forecast(start_s, step_s, "warming_up", next(flat), next(flat), next(flat), next(flat))


@upgrade("MeterForecaster", 1)
def _watch_for_panels(fields: Fields) -> None:
    """It looks through the history at the next reading."""
    fields["solar"] = SolarWatch(fields["timezone"])


@upgrade("MeterForecaster", 1)
def _open_ledger(fields: Fields) -> None:
    fields["ledger"] = EnergyLedger()


@upgrade("MeterForecaster", 2)
def _without_near_hours(fields: Fields) -> None:
    fields["near"] = None


def _fault(timestamp_s: float, power_w: float, interval_s: float | None) -> str:
    if not 0 <= timestamp_s < _LAST_STAMP_S:
        return f"the timestamp is {timestamp_s}, and must be Unix seconds between the years 1970 and 2200"
    if not abs(power_w) <= MAX_POWER_W:
        return f"the power is {power_w} W, and must be a number within ±{MAX_POWER_W:.0e}"
    return f"the interval is {interval_s} s, and must be above 0 and at most {MAX_INTERVAL_S}"
