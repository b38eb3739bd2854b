"""A meter's energy for each local day and month: imported and exported, by kind, and by appliance."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import reduce
from itertools import groupby, repeat
from operator import add

import numpy as np

from .clock import HOUR_S, local_date, midnight_s
from .kernel import Floats, Ints
from .nilm.disaggregator import Disaggregator
from .nilm.kinds import KINDS
from .state import Fields, stored, upgrade

KEPT_DAYS, KEPT_MONTHS = 35, 13

# A row is these, then the appliances.
_FIXED = ("hours", "import", "export", *KINDS, "always_on", "solar")
_READ_S, _IMPORTED, _EXPORTED, _GENERATED = range(4)
_MOST_FORMER_LOADS = 8
_MOST_DAY_KWH = float(np.finfo(np.float16).max)


@dataclass(slots=True)
class Usage:
    period: str
    """A local day, `2024-03-01`, or month, `2024-03`."""
    hours: float
    """That were read. Gaps count for nothing."""
    import_kwh: float
    export_kwh: float
    kinds_kwh: dict[str, float]
    """Each kind, `solar` (negative), `always_on` and `other`, which add up to import less export."""
    appliances_kwh: dict[str, float]
    """By discovered load or taught circuit, for those that used any."""

    @property
    def is_month(self) -> bool:
        return self.period.count("-") == 1


@dataclass(slots=True)
class Energy:
    """Oldest first. The last day and month are still open."""

    days: list[Usage]
    months: list[Usage]


@stored
class EnergyLedger:
    """Days are kept to one part in 2,000. The open month is the sum of its days."""

    __slots__ = ("_day", "_day_end_s", "_days", "_days_kwh", "_loads", "_months", "_months_kwh", "_open")
    SHAPES = {
        "_days": ("days",),
        "_days_kwh": ("days", "columns"),
        "_months": ("months",),
        "_months_kwh": ("months", "columns"),
        "_open": (4,),
    }

    def __init__(self) -> None:
        self._day = self._day_end_s = 0
        self._open = [0.0] * 4
        """Seconds read, and joules imported, exported and generated."""
        self._loads: list[str] = []
        self._days: Ints = np.zeros(0, np.int32)
        self._months: list[int] = []
        """The ordinal of each one's last day."""
        self._days_kwh: Floats = np.zeros((0, len(_FIXED)), np.float16)
        self._months_kwh: Floats = np.zeros((0, len(_FIXED)), np.float32)

    def add(
        self, timezone: str, start_s: int, step_s: int, net_w: float, solar_w: float, nilm: Disaggregator
    ) -> None:
        """Count a step, before `nilm` has taken it."""
        if start_s >= self._day_end_s:
            today = local_date(timezone, start_s)
            if self._day and today.toordinal() > self._day:
                self._close(today, nilm)
            self._day = max(self._day, today.toordinal())
            self._day_end_s = midnight_s(timezone, today + timedelta(1))
        sums = self._open
        sums[_READ_S] += step_s
        sums[_IMPORTED if net_w > 0 else _EXPORTED] += abs(net_w) * step_s
        if solar_w:
            sums[_GENERATED] += solar_w * step_s

    @property
    def day_end_s(self) -> int:
        return self._day_end_s

    def add_run(self, step_s: int, import_w: Floats) -> None:
        """As `add` with each of the open day's next steps."""
        self._open[_READ_S] += step_s * len(import_w)
        self._open[_IMPORTED] = reduce(add, (import_w * step_s).tolist(), self._open[_IMPORTED])

    def energy(self, nilm: Disaggregator) -> Energy:
        if not self._day:
            return Energy([], [])
        loads, today_kwh = self._today(nilm, reset=False)
        days, days_kwh = (
            [*self._days.tolist(), self._day],
            np.vstack([_widened(self._days_kwh, len(today_kwh)), today_kwh]),
        )
        months_kwh = np.vstack([_widened(self._months_kwh, len(today_kwh)), _last_month(days, days_kwh)])
        months = [*self._months, self._day]
        return Energy(
            [_usage(_iso(day), row, loads) for day, row in zip(days, days_kwh, strict=True)][-KEPT_DAYS:],
            [_usage(_iso(day)[:7], row, loads) for day, row in zip(months, months_kwh, strict=True)],
        )

    def _today(self, nilm: Disaggregator, reset: bool) -> tuple[list[str], list[float]]:
        kinds_wh, loads_wh = nilm.used_wh(reset)
        loads = self._loads + [name for name, wh in loads_wh.items() if wh and name not in self._loads]
        seconds, imported, exported, generated = self._open
        row_wh = [imported / HOUR_S, exported / HOUR_S, *kinds_wh, -generated / HOUR_S]
        row_wh += map(loads_wh.get, loads, repeat(0.0))
        return loads, [seconds / HOUR_S] + [wh / 1000 for wh in row_wh]

    def _close(self, next_day: date, nilm: Disaggregator) -> None:
        """A zone's meters all do it in one minute, so an ordinary day does little."""
        self._loads, row = self._today(nilm, reset=True)
        if has_grown := len(row) > self._days_kwh.shape[1]:
            self._days_kwh, self._months_kwh = (
                _widened(self._days_kwh, len(row)),
                _widened(self._months_kwh, len(row)),
            )
        if max(map(abs, row)) > _MOST_DAY_KWH:
            row = np.clip(row, -_MOST_DAY_KWH, _MOST_DAY_KWH).tolist()
        self._open = [0.0] * 4
        self._days = np.concatenate((self._days[1 - KEPT_DAYS :], (self._day,)), dtype=np.int32)
        self._days_kwh = np.concatenate((self._days_kwh[1 - KEPT_DAYS :], [row]), dtype=np.float16)
        if is_month_over := next_day.toordinal() - next_day.day >= self._day:
            self._months = [*self._months, self._day][1 - KEPT_MONTHS :]
            month_kwh = _last_month(self._days.tolist(), self._days_kwh)
            self._months_kwh = np.vstack([self._months_kwh[2 - KEPT_MONTHS :], month_kwh], dtype=np.float32)
        if has_grown or is_month_over:
            self._drop_former_loads(set(nilm.loads_w()))

    def _drop_former_loads(self, present: set[str]) -> None:
        """Loads come and go, so of those that are gone only the largest keep a column."""
        used_kwh = np.abs(np.vstack([self._days_kwh, self._months_kwh])).sum(axis=0)[len(_FIXED) :]
        gone = [at for at in np.argsort(-used_kwh, kind="stable").tolist() if self._loads[at] not in present]
        dropped = {at for rank, at in enumerate(gone) if rank >= _MOST_FORMER_LOADS or not used_kwh[at]}
        kept = [at for at in range(self._days_kwh.shape[1]) if at - len(_FIXED) not in dropped]
        self._loads = [name for at, name in enumerate(self._loads) if at not in dropped]
        self._days_kwh, self._months_kwh = self._days_kwh.take(kept, 1), self._months_kwh.take(kept, 1)


@upgrade("EnergyLedger", 2)
def _days_in_an_array(fields: Fields) -> None:
    fields["_days"] = np.array(fields["_days"], np.int32)


def _iso(ordinal: int) -> str:
    return date.fromordinal(ordinal).isoformat()


def _widened(table: Floats, columns: int) -> Floats:
    return np.hstack([table, np.zeros((len(table), columns - table.shape[1]), table.dtype)])


def _last_month(days: list[int], days_kwh: Floats) -> Floats:
    _, latest = next(groupby(reversed(days), lambda day: _iso(day)[:7]))
    return days_kwh[-len(list(latest)) :].sum(axis=0, dtype=np.float64)


def _usage(period: str, row: Floats, loads: list[str]) -> Usage:
    hours, import_kwh, export_kwh, *values = (row.round(3) + 0.0).tolist()
    *kinds, always_on_kwh, solar_kwh = values[: len(KINDS) + 2]
    kinds_kwh = dict(zip(KINDS, kinds, strict=True)) | {"solar": solar_kwh, "always_on": always_on_kwh}
    kinds_kwh["other"] = round(import_kwh - export_kwh - sum(kinds_kwh.values()), 3) + 0.0
    used = {name: kwh for name, kwh in zip(loads, values[len(KINDS) + 2 :], strict=True) if kwh}
    return Usage(period, hours, import_kwh, export_kwh, kinds_kwh, used)
