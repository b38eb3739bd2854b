"""Wall-clock stamps to Unix time, through the hour that a clock change repeats or skips."""

from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....models.clock import DAY_S, zone
from ..source import Floats


def offset_at(timezone: str, stamp_s: float) -> float:
    offset = datetime.fromtimestamp(stamp_s, zone(timezone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


@lru_cache(maxsize=1024)
def _changes_in(timezone: str, year: int) -> list[int]:
    first_s, end_s = (int(datetime(start, 1, 1, tzinfo=UTC).timestamp()) for start in (year, year + 1))
    changes = []
    for before_s, after_s in pairwise([*range(first_s, end_s, 5 * DAY_S), end_s]):
        offset_s = offset_at(timezone, before_s)
        if offset_s != offset_at(timezone, after_s):
            while after_s - before_s > 1:
                middle_s = (before_s + after_s) // 2
                is_before = offset_at(timezone, middle_s) == offset_s
                before_s, after_s = (middle_s, after_s) if is_before else (before_s, middle_s)
            changes.append(after_s)
    return changes


class Change(NamedTuple):
    """The wall-clock times from `low_s` up to `high_s` happen twice, or never."""

    low_s: float
    high_s: float
    repeats: bool
    offset_before_s: float


class WallClock:
    """A zone's clock changes around the given wall-clock stamps."""

    def __init__(self, timezone: str, first_s: float, last_s: float) -> None:
        self.timezone = timezone
        years = [datetime.fromtimestamp(max(s, 0), UTC).year for s in (first_s - DAY_S, last_s + DAY_S)]
        start_s = datetime(years[0], 1, 1, tzinfo=UTC).timestamp()
        instants = [s for year in range(years[0], years[1] + 1) for s in _changes_in(timezone, year)]
        self._offsets_s = np.array([offset_at(timezone, instant_s) for instant_s in (start_s, *instants)])
        self.changes = [
            Change(instant_s + min(before, after), instant_s + max(before, after), after < before, before)
            for instant_s, (before, after) in zip(instants, pairwise(self._offsets_s), strict=True)
        ]
        self._highs_s = np.array([change.high_s for change in self.changes])

    def to_unix(self, local_s: Floats) -> Floats:
        """A repeated or skipped time takes the offset from before the change."""
        return local_s - self._offsets_s[np.searchsorted(self._highs_s, local_s, "right")]

    @property
    def standard_offset_s(self) -> float:
        return float(self._offsets_s.min())

    def near_a_change(self, local_s: Floats) -> NDArray[np.bool_]:
        """Within the repeated or skipped hour, or in the hour after it."""
        edges_s = [edge for low_s, high_s, _, _ in self.changes for edge in (low_s, 2 * high_s - low_s + 1)]
        return np.searchsorted(edges_s, local_s, "right") % 2 == 1

    def resolve(self, local_s: Floats) -> Floats:
        """Unix time of the stamps near changes, given oldest first as far as the file has an order.

        NaN for a skipped time whose place another row takes.
        """
        unix_s = self.to_unix(local_s)
        for low_s, high_s, repeats, offset_before_s in self.changes:
            inside = (local_s >= low_s) & (local_s < high_s)
            if not repeats:
                unix_s[inside & np.isin(unix_s, unix_s[~inside])] = np.nan
                continue
            # Stamps that end their intervals may repeat 02:15 to 03:00 instead of 02:00 to 02:45.
            if (local_s == high_s).sum() == 2 and (local_s == low_s).sum() == 1:
                inside = (local_s > low_s) & (local_s <= high_s)
            again = _is_second_pass(local_s[inside])
            unix_s[inside] = local_s[inside] - offset_before_s + again * (high_s - low_s)
        return unix_s

    def runs_through_a_skipped_hour(self, local_s: Floats) -> bool:
        """The rows fill both a skipped hour and the next: their clock knows no summer time."""
        for low_s, high_s, repeats, _ in self.changes:
            skipped_s = local_s[(local_s >= low_s) & (local_s < high_s)]
            if not repeats and len(skipped_s) and np.isin(skipped_s + high_s - low_s, local_s).mean() > 0.5:
                return True
        return False


def _is_second_pass(local_s: Floats) -> NDArray[np.bool_]:
    """After the clock jumps back; or, where rows were sorted or shuffled, a stamp's second appearance."""
    jumps = np.flatnonzero(np.diff(local_s) < -60)
    if len(jumps) == 1:
        return np.arange(len(local_s)) > jumps[0]
    again = np.ones(len(local_s), bool)
    again[np.unique(local_s, return_index=True)[1]] = False
    return again
