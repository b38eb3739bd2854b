"""Adds the partitions' reports up, and decides in event time when an origin's totals are complete."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ...models.clock import DAY_S, MINUTE_S
from ...models.fleet.day_ahead import TotalForecaster
from ...models.fleet.totals import SILENT_DAYS
from ...models.state import stored
from ..messages import Json
from .group import GroupTotal, Surroundings
from .report import NO_CLUSTER, NO_GROUP, Arrivals, Report

NEVER = -(2**62)
# Origins that wait at most. Only a clock that runs days ahead of the fleet's gets near it.
MAX_WAITING_ORIGINS = 5000


class Closed(NamedTuple):
    group: str
    start_s: int
    message: Json


class DayModels:
    """Each total's day-ahead model. `load` finds one that is not in memory."""

    def __init__(
        self, country: str | None, load: Callable[[str], TotalForecaster | None] | None = None
    ) -> None:
        self.used: dict[str, TotalForecaster] = {}
        self._country, self._load = country, load

    def __call__(self, total: GroupTotal, afresh: bool) -> TotalForecaster:
        if afresh or total.group not in self.used:
            found = self._load(total.group) if self._load and not afresh else None
            self.used[total.group] = found or TotalForecaster(total.timezone, self._country)
        return self.used[total.group]


@stored
class Combiner:
    """Each origin is closed once, in order. What comes for it later counts in the totals that follow."""

    __slots__ = ("clocks_s", "closed_s", "due", "partition_chosen_s", "totals", "waiting")

    def __init__(self) -> None:
        self.totals: dict[str, GroupTotal] = {}
        """By group; under NO_GROUP, the whole fleet."""
        self.clocks_s: dict[int, int] = {}
        self.closed_s = NEVER
        self.due: dict[int, int] = {}
        self.waiting: dict[int, dict[str, Arrivals]] = {}
        self.partition_chosen_s: int | None = None

    def add(self, source: int, report: Report, around: Surroundings) -> None:
        """`source` is the number of the Kafka partition."""
        if report.clock_s is not None:
            self.clocks_s[source] = report.clock_s
        for group, timezone in report.zones.items():
            for name in (NO_GROUP, group):
                total = self._total(name)
                total.timezone = total.timezone or around.timezone or timezone
        for due_s, change in report.due.items():
            if count := self.due.pop(due_s, 0) + change:
                self.due[due_s] = count
        self._add_energy(report, None if around.partition is None else around.partition.chosen_s)
        for part in report.slices:
            if report.clock_s is not None and part.origin_s > report.clock_s + SILENT_DAYS * DAY_S:
                self._fold([Arrivals(part.group).add(part)])
            else:
                groups = self.waiting.setdefault(part.origin_s, {})
                groups.setdefault(part.group, Arrivals(part.group)).add(part)
        if len(self.waiting) > 2 * MAX_WAITING_ORIGINS:
            for origin_s in sorted(self.waiting)[MAX_WAITING_ORIGINS:]:
                self._fold(self._take(origin_s))

    def watermark_s(self, awaited: Collection[int]) -> int:
        """The time that every awaited partition has reached. With none awaited, the feed has paused."""
        if not awaited:
            clocks_s = self.clocks_s.values()
            near_s = [clock_s for clock_s in clocks_s if clock_s <= self.closed_s + SILENT_DAYS * DAY_S]
            return max(near_s or clocks_s, default=NEVER)
        return min(self.clocks_s.get(source, NEVER) for source in awaited)

    def close_ready(
        self, awaited: Collection[int], grace_s: int, around: Surroundings, days: DayModels
    ) -> list[Closed]:
        """Close origins at which every meter that was due has reported, or has had its grace."""
        watermark_s = self.watermark_s(awaited)
        if (
            awaited
            and NEVER < watermark_s < self.closed_s - DAY_S
            and self._most_are_before(self.closed_s - DAY_S)
        ):
            self._go_back()
        closed = self.close_through(watermark_s - (grace_s if awaited else 0), around, days)
        for origin_s in sorted(self.waiting):
            if origin_s > watermark_s + MINUTE_S or not self._is_complete(origin_s):
                break
            closed += self.close_through(origin_s, around, days)
        return closed

    def close_through(self, last_s: int, around: Surroundings, days: DayModels) -> list[Closed]:
        closed = []
        for origin_s in sorted(o for o in self.waiting if o <= max(last_s, self.closed_s)):
            parts = self._take(origin_s)
            if origin_s <= self.closed_s or not any(part.reported for part in parts):
                self._fold(parts)
                continue
            self.closed_s = origin_s
            by_group = _by_group(parts)
            has_forecasts = any(part.forecasts for part in parts)
            for group in sorted(self.totals.keys() | by_group.keys()):
                total = self._total(group)
                total.timezone = total.timezone or self.totals[NO_GROUP].timezone
                for message in total.close(origin_s, by_group.get(group, []), around, days):
                    if has_forecasts or message["step_s"] != MINUTE_S:
                        closed.append(Closed(group, origin_s, message))
            self._drop_empty_groups()
        return closed

    def _add_energy(self, report: Report, chosen_s: int | None) -> None:
        fleet = self._total(NO_GROUP)
        if chosen_s != self.partition_chosen_s:
            self.partition_chosen_s = chosen_s
            fleet.forget_clusters()
        for group, quarter, cluster, energy_ws, read_s in report.energy:
            fleet.add_energy(
                quarter, cluster if report.partition_chosen_s == chosen_s else NO_CLUSTER, energy_ws, read_s
            )
            if group != NO_GROUP:
                self._total(group).add_energy(quarter, NO_CLUSTER, energy_ws, read_s)

    def _is_complete(self, origin_s: int) -> bool:
        if origin_s in self.due or origin_s - MINUTE_S in self.due:
            return False
        # After an outage nobody is due, and the first meter back must not close the minute for all.
        return any(part.punctual for part in self.waiting[origin_s].values())

    def _most_are_before(self, time_s: int) -> bool:
        later = sum(count for due_s, count in self.due.items() if due_s >= time_s)
        return 2 * later <= sum(self.due.values())

    def _go_back(self) -> None:
        """The totals had followed a wrong clock."""
        self.closed_s = NEVER
        for total in self.totals.values():
            total.day = None

    def _total(self, group: str) -> GroupTotal:
        if group not in self.totals:
            self.totals[group] = GroupTotal(group)
        return self.totals[group]

    def _take(self, origin_s: int) -> list[Arrivals]:
        return list(self.waiting.pop(origin_s).values())

    def _fold(self, parts: list[Arrivals]) -> None:
        for group, own in _by_group(parts).items():
            if own:
                self._total(group).fold(own)

    def _drop_empty_groups(self) -> None:
        for group, total in list(self.totals.items()):
            # Its energy is gone a midnight after its last reading, so nothing of it can still be waiting.
            if group != NO_GROUP and not total.cohorts and not total.energy:
                del self.totals[group]


def _by_group(parts: list[Arrivals]) -> dict[str, list[Arrivals]]:
    by_group = {NO_GROUP: list(parts)}
    for part in parts:
        if part.group != NO_GROUP:
            by_group.setdefault(part.group, []).append(part)
    return by_group
