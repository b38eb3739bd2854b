"""One Kafka partition's part in the totals. It is committed with the offset, so each reading counts once."""

import math
import struct
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...models.clock import DAY_S, MINUTE_S
from ...models.days import DayAhead
from ...models.fleet import totals
from ...models.fleet.partition import Partition
from ...models.results import HORIZON_MINUTES, Forecast
from ..engine import Result
from .report import NO_CLUSTER, NO_GROUP, QUARTER_S, Report, Slice, encode_report

UNKNOWN_KIND = "unknown"

# A stored share: its origin, when the next is due, the values, and the group's name.
_HEAD = struct.Struct("<qq")
_GROUP_AT = _HEAD.size + 2 * totals.SHARE_LENGTH
_CLOCK_ARRIVALS = 64


class Changes(NamedTuple):
    shares: dict[str, bytes]
    dropped: list[str]
    report: bytes | None


class _OpenSlice:
    """A slice whose sums are put off until the flush, to be done many at once."""

    def __init__(self, group: str, origin_s: int) -> None:
        self.slice = Slice(group, origin_s)
        self.added: list[bytes] = []
        self.removed: defaultdict[int, list[bytes]] = defaultdict(list)
        self.appliances: defaultdict[str, list[float]] = defaultdict(list)

    def closed(self) -> Slice:
        cohorts = {origin_s: totals.summed(shares, -1) for origin_s, shares in self.removed.items()}
        if self.added:
            origin_s = self.slice.origin_s
            added = totals.summed(self.added)
            cohorts[origin_s] = added + cohorts[origin_s] if origin_s in cohorts else added
        self.slice.cohorts = {origin_s: change.tolist() for origin_s, change in cohorts.items()}
        self.slice.kinds = {
            kind: totals.summed_appliances(np.frombuffer(array("d", values)), len(totals.GRID)).tolist()
            for kind, values in self.appliances.items()
        }
        return self.slice


class Tally:
    def __init__(self, shares: Mapping[str, bytes] | None = None) -> None:
        self.partition: Partition | None = None
        """The fleet's published clusters."""
        self._shares = {meter: share for meter, share in (shares or {}).items() if len(share) >= _GROUP_AT}
        self._arrivals: deque[tuple[str, int]] = deque(maxlen=_CLOCK_ARRIVALS)
        self._swept_day = 0
        self._begin()

    def _begin(self) -> None:
        self._changed: dict[str, bytes] = {}
        self._dropped: set[str] = set()
        self._slices: dict[tuple[str, int], _OpenSlice] = {}
        self._due: Counter[int] = Counter()
        self._energy: defaultdict[tuple[str, int, int], list[int]] = defaultdict(lambda: [0, 0])
        self._zones: dict[str, str] = {}

    def add(self, result: Result) -> None:
        """A frozen meter counts as silent."""
        state = result.state
        if not result.closed or state.forecaster.frozen:
            return
        meter, group, forecaster = state.meter, state.group or NO_GROUP, state.forecaster
        cluster = NO_CLUSTER if self.partition is None else self.partition.cluster_of(meter)
        self._zones.setdefault(group, forecaster.timezone)
        self._arrivals.append((meter, forecaster.next_start_s))
        ended_w = {}
        for start_s, step_s, power_w in result.closed:
            ended_w[start_s + step_s] = power_w
            sums = self._energy[group, start_s // QUARTER_S, cluster]
            sums[0] += round(power_w * step_s)
            sums[1] += step_s

        day = forecaster.days.latest
        for forecast in result.forecasts:
            due_s = forecast.start_s + math.lcm(forecast.step_s, result.every_s)
            known_day = day if day is not None and day.start_s <= forecast.start_s else None
            part = self._replace(meter, group, forecast, known_day, due_s, ended_w[forecast.start_s])
            part.slice.forecasts += 1
            for appliance in forecast.appliances:
                values = part.appliances[appliance.kind_guess or UNKNOWN_KIND]
                values += (appliance.on, appliance.power_w, appliance.expected_wh)
                values += appliance.p_on
        if result.day_aheads and not result.forecasts and day is not None:
            profile = _profile_forecast(day, forecaster.next_start_s)
            self._replace(meter, group, profile, day, day.end_s, result.closed[-1][2])

    def counts(self, meter: str) -> bool:
        return meter in self._shares

    def withdraw(self, meter: str) -> None:
        """Stop counting a meter that was deleted, or has moved to another partition."""
        if meter in self._shares:
            self._remove(meter, _HEAD.unpack_from(self._shares[meter])[0] + MINUTE_S)
            self._changed.pop(meter, None)
            self._dropped.add(meter)

    def restated(self) -> Report:
        """All shares, for a combiner that has lost its sums."""
        fresh = Tally()
        for share in self._shares.values():
            origin_s, due_s = _HEAD.unpack_from(share)
            fresh._slice(share[_GROUP_AT:].decode(), origin_s).added.append(share[_HEAD.size : _GROUP_AT])
            fresh._due[due_s] += 1
        slices = [part.closed() for part in fresh._slices.values()]
        return Report(None, slices, dict(fresh._due), [], None, {})

    def flush(self) -> Changes:
        """What has changed since the last flush. If that is not committed, discard the tally."""
        clock_s = None
        if self._zones:
            # The median, so that one meter's wrong clock does not move it.
            latest = dict(list(self._arrivals)[-max(len(self._shares), 1) :])
            clock_s = sorted(latest.values())[(len(latest) - 1) // 2]
            self._sweep(clock_s)
        elif not self._slices:
            return Changes({}, [], None)
        report = Report(
            clock_s,
            [part.closed() for part in self._slices.values()],
            {due_s: change for due_s, change in self._due.items() if change},
            [(*key, energy_ws, read_s) for key, (energy_ws, read_s) in self._energy.items()],
            None if self.partition is None else self.partition.chosen_s,
            self._zones,
        )
        changes = Changes(self._changed, sorted(self._dropped - self._changed.keys()), encode_report(report))
        self._begin()
        return changes

    def _replace(
        self, meter: str, group: str, forecast: Forecast, day: DayAhead | None, due_s: int, last_w: float
    ) -> _OpenSlice:
        origin_s, values = forecast.start_s, totals.share(forecast, day)
        part = self._slice(group, origin_s)
        if meter in self._shares:
            part.slice.punctual += self._remove(meter, origin_s) == origin_s
        self._shares[meter] = self._changed[meter] = _HEAD.pack(origin_s, due_s) + values + group.encode()
        self._due[due_s] += 1
        part.added.append(values)
        part.slice.reported += 1
        part.slice.last_w += round(last_w)
        return part

    def _remove(self, meter: str, from_s: int) -> int:
        """Returns when the meter was due."""
        share = self._shares.pop(meter)
        origin_s, due_s = _HEAD.unpack_from(share)
        self._slice(share[_GROUP_AT:].decode(), from_s).removed[origin_s].append(
            share[_HEAD.size : _GROUP_AT]
        )
        self._due[due_s] -= 1
        return due_s

    def _slice(self, group: str, origin_s: int) -> _OpenSlice:
        part = self._slices.get((group, origin_s))
        if part is None:
            part = self._slices[group, origin_s] = _OpenSlice(group, origin_s)
        return part

    def _sweep(self, clock_s: int) -> None:
        """Once a day, forget the meters that no total counts any more."""
        if clock_s // DAY_S == self._swept_day:
            return
        self._swept_day = clock_s // DAY_S
        for meter, share in list(self._shares.items()):
            if _HEAD.unpack_from(share)[0] // DAY_S + totals.SILENT_DAYS + 1 < self._swept_day:
                self.withdraw(meter)


def _profile_forecast(day: DayAhead, start_s: int) -> Forecast:
    mean_w = day.mean_at(start_s + MINUTE_S * np.arange(HORIZON_MINUTES))
    return Forecast(start_s, MINUTE_S, day.status, mean_w, mean_w, mean_w, mean_w)
