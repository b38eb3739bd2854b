"""The minute path of one meter: decode, count durations, rebuild the graph, blend."""

from itertools import compress

import numpy as np

from ..appliance_table import ApplianceTable
from ..appliances import links, summary
from ..appliances.durations import AGE_BINS, PAIR_BINS, usual_power_w
from ..appliances.habits import Habits
from ..appliances.outlook import Outlook, as_printed, look_ahead
from ..clock import MINUTE_S, local_s
from ..days import DayAhead
from ..errors import WattcastError
from ..kernel import Floats
from ..nilm.disaggregator import Disaggregator
from ..options import ModelOptions
from ..results import HORIZON_MINUTES, ApplianceEvent, ApplianceGraph, ApplianceSummary, Forecast, Split
from ..state import Fields, stored, upgrade
from .at_once import forecast_at_once
from .ensemble import MinuteEnsemble
from .experts import Evidence
from .spans import TURN_MINUTES
from .watch import watch

_WARM_UP_MINUTES = 3 * 1440
# Learning keeps clear of the quarter hours, since every midnight falls on one and is busy enough.
_TURN_PHASE = 5
_NO_DAY_AHEAD = np.zeros(0, np.float32)


@stored
class MinuteForecaster:
    __slots__ = (
        "blend",
        "experts",
        "habits",
        "last_w",
        "learned_minutes",
        "local_minute",
        "method",
        "next_minute",
        "nilm",
        "revision",
        "timezone",
        "unlearned_since",
    )

    def __init__(self, timezone: str, options: ModelOptions) -> None:
        self.timezone, self.method, self.experts = timezone, options.method, options.experts
        self.nilm = Disaggregator()
        # The printed method rests on the pairs' durations, so it gets them as finely as an appliance's.
        is_printed = options.method == "printed"
        linked = options.experts == "all" and not is_printed
        self.habits = Habits(options.context, AGE_BINS if is_printed else PAIR_BINS, linked)
        self.blend = MinuteEnsemble(options.country, options.extra_experts)
        self.next_minute = self.local_minute = self.unlearned_since = self.learned_minutes = 0
        self.last_w = 0.0
        self.revision = -1

    def update(
        self,
        start_s: int,
        power_w: float,
        circuits: dict[str, float] | None,
        learning: bool,
        day_ahead: DayAhead | None,
        doubt_w: float = 0.0,
    ) -> list[ApplianceEvent]:
        """`doubt_w` of the power may be a cloud over solar panels, and is kept from the appliances."""
        minute = start_s // MINUTE_S
        self.next_minute, self.last_w = minute + 1, power_w
        self.local_minute = local_s(self.timezone, start_s + MINUTE_S) // MINUTE_S
        self.blend.history.add(minute, power_w, self.local_minute, learning)
        if not learning:
            return []
        events = self._watch_appliances(minute, power_w - doubt_w, circuits)
        if self.next_minute % TURN_MINUTES == _TURN_PHASE:
            self._learn(day_ahead)
        return events

    def update_run(self, power_w: Floats, day_ahead: DayAhead | None) -> None:
        """As `update` with each of the next minutes, which follow a learned one, and lie in its local day.

        The clocks must not change among them, and the mains alone must be decoded.
        """
        nilm, blend, values_w, done = self.nilm, self.blend, power_w.tolist(), 0
        while done < len(values_w):
            first, end = (
                done,
                min(done + (_TURN_PHASE - self.next_minute - 1) % TURN_MINUTES + 1, len(values_w)),
            )
            while done < end:
                nilm.settle()
                clock = self._begin_minute(self.unlearned_since)
                taken, _ = watch(nilm, self.habits, clock, values_w[done], power_w[done + 1 : end])
                done, self.unlearned_since = done + taken, self.unlearned_since + taken
            blend.history.add_run(values_w[first:end], self.local_minute)
            self.next_minute, self.local_minute = self.unlearned_since, self.local_minute + end - first
            if self.next_minute % TURN_MINUTES == _TURN_PHASE:
                self._learn(day_ahead)
        self.last_w, self.learned_minutes = values_w[-1], self.learned_minutes + done

    def forecast(self, day_ahead: DayAhead | None) -> Forecast:
        if self._is_usual:
            curves_w, figures, runs, _, _ = self.at_once(day_ahead)
            names = list(compress(self.nilm.names, self.nilm.ids.tolist()))
            appliances = ApplianceTable(names, self.nilm.naming.kinds, figures, runs)
        else:
            curves_w, appliances = self._from_the_parts(day_ahead)
        status = "ok" if self.learned_minutes >= _WARM_UP_MINUTES else "warming_up"
        start_s = self.next_minute * MINUTE_S
        return Forecast(
            start_s, MINUTE_S, status, curves_w[0], curves_w[1], curves_w[2], curves_w[3], appliances
        )

    def at_once(self, day_ahead: DayAhead | None) -> tuple:
        """As `forecast_at_once` gives it."""
        nilm, habits, blend = self.nilm, self.habits, self.blend.blend
        self._follow_appliances()
        clock, layout = habits.clock(self.local_minute % 1440), blend.design.layout
        return forecast_at_once(
            (habits.ids, habits.own, habits.pairs, (habits.links, habits.shared), clock),
            (nilm.on, nilm.level_w, nilm.load),
            self.blend.past(self.local_minute),
            (layout[0], layout[1], blend.weights, self.blend.calibrator.sides),
            self._hours_ahead(day_ahead),
            self.unlearned_since * MINUTE_S,
        )

    def split(self) -> Split:
        loads_w, always_on_w = self.nilm.loads_w(), float(self.nilm.always_on_w)
        other_w = self.last_w - always_on_w - sum(loads_w.values())
        return Split((self.next_minute - 1) * MINUTE_S, self.last_w, loads_w, always_on_w, other_w)

    def appliances(self) -> list[ApplianceSummary]:
        self._follow_appliances()
        return summary.summaries(
            self.habits, self.nilm, self.nilm.naming.guesses, self.unlearned_since * MINUTE_S
        )

    def graph(self, horizon_minutes: int) -> ApplianceGraph:
        if not 1 <= horizon_minutes <= HORIZON_MINUTES:
            raise WattcastError(
                f"the horizon is {horizon_minutes}, and must be 1 to {HORIZON_MINUTES} minutes"
            )
        outlook = self._outlook()
        if self.method == "printed":
            outlook = as_printed(self.habits, outlook.p_on, self.nilm.level_w)
        return summary.graph_at(
            self.habits, self.nilm.names, outlook, horizon_minutes, self.method == "graph"
        )

    def levels_w(self) -> Floats:
        return self.nilm.level_w[self.nilm.ids != 0]

    def _watch_appliances(
        self, minute: int, power_w: float, circuits: dict[str, float] | None
    ) -> list[ApplianceEvent]:
        nilm, habits = self.nilm, self.habits
        if not circuits and nilm.settle():
            switched = watch(nilm, habits, self._begin_minute(minute), float(power_w))[1]
        else:
            minute_of_day, gap_minutes = (self.local_minute - 1) % 1440, minute - self.unlearned_since
            nilm.update(minute, minute_of_day, power_w, circuits, gap_minutes > 0)
            self._begin_minute(minute)
            switched = habits.observe(nilm.on, minute_of_day // 60, gap_minutes, minute_of_day % 60)
        self.unlearned_since = minute + 1
        self.learned_minutes += 1
        if not switched:
            return []
        return [
            ApplianceEvent(
                nilm.names[slot],
                bool(nilm.on[slot]),
                minute * MINUTE_S,
                float(nilm.level_w[slot]),
                age * MINUTE_S or None,
            )
            for slot, age in habits.switches[:switched].tolist()
        ]

    def _begin_minute(self, minute: int) -> tuple[int, int, int]:
        """Bring the habits up to the slots and the day. Returns the clock that `watch` takes."""
        self._follow_appliances()
        day, minute_of_day = divmod(self.local_minute - self.next_minute + minute, 1440)
        if day > self.habits.day:
            self.habits.begin_day(day, self.nilm.level_w)
            # In step with the blend's turns, so that a run of minutes stops once for both.
            self.habits.until_turn = (_TURN_PHASE - minute - 1) % links.TURN_MINUTES + 1
        return minute, minute_of_day, minute - self.unlearned_since

    @property
    def _is_usual(self) -> bool:
        return self.experts == "all" and self.method != "printed" and self.blend.panel is None

    def _learn(self, day_ahead: DayAhead | None) -> None:
        if self._is_usual:
            self.blend.take_lesson()
            self.blend.note(*self.at_once(day_ahead)[3:])
        else:
            self.blend.learn(self.local_minute, self._evidence(self._outlook(), day_ahead), self.timezone)

    def _from_the_parts(self, day_ahead: DayAhead | None) -> tuple[Floats, ApplianceTable]:
        nilm, outlook = self.nilm, self._outlook()
        curves_w = self.blend.forecast(self.local_minute, self._evidence(outlook, day_ahead), self.timezone)
        if self.method == "printed":
            outlook = as_printed(self.habits, outlook.p_on, nilm.level_w)
            mean_w = nilm.always_on_w + nilm.level_w @ outlook.on_set
            curves_w = np.array(
                [mean_w, np.minimum(curves_w[1], mean_w), mean_w, np.maximum(curves_w[3], mean_w)]
            )
        now_s = self.unlearned_since * MINUTE_S
        return curves_w, summary.forecasts(self.habits, nilm, outlook, nilm.naming.guesses, now_s)

    def _outlook(self) -> Outlook:
        self._follow_appliances()
        return look_ahead(self.habits, self.nilm.level_w, self.nilm.load, self.local_minute % 1440)

    def _evidence(self, outlook: Outlook, day_ahead: DayAhead | None) -> Evidence:
        p_on, on_set, level_w = outlook.p_on, outlook.on_set, self.nilm.level_w
        if self.experts != "all":
            on_set = on_set[:0]
        if self.experts == "no-appliances":
            p_on = p_on[:0]
        usual_w = usual_power_w(self.habits.tables, level_w) if len(p_on) else 0.0
        return Evidence(p_on, on_set, self.nilm.on, level_w, usual_w, *self._hours_ahead(day_ahead))

    def _hours_ahead(self, day_ahead: DayAhead | None) -> tuple[Floats, int]:
        if day_ahead is None:
            return _NO_DAY_AHEAD, 0
        return day_ahead.mean_w, self.next_minute - day_ahead.start_s // MINUTE_S

    def _follow_appliances(self) -> None:
        """A taught model may be given between two readings, so every reader of the slots comes here first."""
        if self.revision != self.nilm.revision:
            self.revision = self.nilm.revision
            self.habits.follow(self.nilm.ids)


@upgrade("MinuteForecaster", 1)
def _hand_over_guesses(fields: Fields) -> None:
    """A guessed kind stands until the kind network has heard the load for itself."""
    nilm, habits = fields["nilm"], fields["habits"]
    for appliance, kind in fields.pop("kinds").items():
        for slot in np.flatnonzero(nilm.ids == appliance).tolist():
            nilm.naming.suppose(slot, kind, 0.9, 120.0, nilm.level_w[slot], nilm.load)
    if fields["experts"] != "all":
        habits.shared = habits.shared[:0]
