"""The minute path of one meter: decode, count durations, rebuild the graph, blend."""

import numpy as np

from ..appliances import summary
from ..appliances.habits import Habits
from ..appliances.outlook import Outlook, as_printed, look_ahead
from ..clock import MINUTE_S, local_s
from ..days import DayAhead
from ..errors import WattcastError
from ..kernel import Floats
from ..nilm.disaggregator import Disaggregator
from ..options import ModelOptions
from ..results import HORIZON_MINUTES, ApplianceEvent, ApplianceGraph, ApplianceSummary, Forecast, Split
from ..state import stored
from .blend import Blend

_WARM_UP_MINUTES = 3 * 1440


@stored
class MinuteForecaster:
    __slots__ = (
        "blend",
        "experts",
        "habits",
        "kinds",
        "last_w",
        "learned_minutes",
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
        self.habits = Habits(options.context)
        self.blend: Blend | None = None
        self.kinds: dict[int, str] = {}
        self.next_minute = self.unlearned_since = self.learned_minutes = 0
        self.last_w = 0.0
        self.revision = -1

    def update(
        self,
        start_s: int,
        power_w: float,
        circuits: dict[str, float] | None,
        learning: bool,
        day_ahead: DayAhead | None,
    ) -> list[ApplianceEvent]:
        minute = start_s // MINUTE_S
        local_minute = local_s(self.timezone, start_s) // MINUTE_S
        if self.blend is None:
            self.blend = Blend(power_w)
        self.blend.observe(power_w, local_minute, minute - self.next_minute, learning)
        self.next_minute, self.last_w = minute + 1, power_w
        if not learning:
            return []
        gap_minutes = minute - self.unlearned_since
        self.unlearned_since = minute + 1
        self.learned_minutes += 1
        nilm, habits = self.nilm, self.habits
        day, minute_of_day = divmod(local_minute, 1440)
        nilm.update(minute, minute_of_day, power_w, circuits, gap_minutes > 0)
        if nilm.revision != self.revision:
            self._follow_appliances()
        if day > habits.day:
            habits.begin_day(day, nilm.level_w)
            self.kinds = summary.guess_kinds(habits, nilm)
        switched = habits.observe(nilm.on, minute_of_day // 60, gap_minutes)
        if not switched:
            return []
        return [
            ApplianceEvent(
                nilm.names[slot], bool(nilm.on[slot]), start_s, float(nilm.level_w[slot]), age * 60 or None
            )
            for slot, age in habits.switches[:switched].tolist()
        ]

    def forecast(self, day_ahead: DayAhead | None) -> Forecast:
        assert self.blend is not None
        start_s = self.next_minute * MINUTE_S
        outlook = self._outlook()
        level_w = self.nilm.level_w
        change_w = level_w @ outlook.p_on - level_w @ self.nilm.on
        curves = self.blend.forecast(local_s(self.timezone, start_s) // MINUTE_S, np.array([change_w]))
        if self.method == "printed":
            outlook = as_printed(self.habits, outlook.p_on)
            curves[0] = curves[2] = self.nilm.always_on_w + level_w @ outlook.on_set
            curves[1], curves[3] = np.minimum(curves[1], curves[2]), np.maximum(curves[3], curves[2])
        return Forecast(
            start_s,
            MINUTE_S,
            "ok" if self.learned_minutes >= _WARM_UP_MINUTES else "warming_up",
            curves[0],
            curves[1],
            curves[2],
            curves[3],
            summary.forecasts(self.habits, self.nilm, outlook, self.kinds, self.unlearned_since * MINUTE_S),
        )

    def split(self) -> Split:
        loads_w, always_on_w = self.nilm.loads_w(), float(self.nilm.always_on_w)
        other_w = self.last_w - always_on_w - sum(loads_w.values())
        return Split((self.next_minute - 1) * MINUTE_S, self.last_w, loads_w, always_on_w, other_w)

    def appliances(self) -> list[ApplianceSummary]:
        self._follow_appliances()
        return summary.summaries(self.habits, self.nilm, self.kinds, self.unlearned_since * MINUTE_S)

    def graph(self, horizon_minutes: int) -> ApplianceGraph:
        if not 1 <= horizon_minutes <= HORIZON_MINUTES:
            raise WattcastError(
                f"the horizon is {horizon_minutes}, and must be 1 to {HORIZON_MINUTES} minutes"
            )
        outlook = self._outlook(lazy=False)
        if self.method == "printed":
            outlook = as_printed(self.habits, outlook.p_on)
        return summary.graph_at(
            self.habits, self.nilm.names, outlook, horizon_minutes, self.method == "graph"
        )

    def levels_w(self) -> Floats:
        return self.nilm.level_w[self.nilm.ids != 0]

    def _outlook(self, lazy: bool = True) -> Outlook:
        if self.nilm.revision != self.revision:
            self._follow_appliances()
        minute_of_day = local_s(self.timezone, self.next_minute * MINUTE_S) // MINUTE_S % 1440
        return look_ahead(self.habits, self.nilm.level_w, self.nilm.load, minute_of_day, lazy)

    def _follow_appliances(self) -> None:
        self.revision = self.nilm.revision
        self.habits.follow(self.nilm.ids)
