"""Rows of any length, cut into windows of time and averaged to minutes where they are not steps already."""

from collections.abc import Callable, Iterator

import numpy as np

from ...models.clock import HOUR_S, MINUTE_S
from .findings import Findings, duration_text
from .intervals import ENOUGH, Intervals, cells_under, mean_over
from .pacing import Pace
from .source import Floats

_VALUES_AT_ONCE = 1_500_000

Load = Callable[[int, int, slice], Intervals]
"""Gives the rows from `first` to `end`. The slice marks those that no other window will mark."""


def windows_of(
    starts_s: Floats, pace: Pace, columns: int, load: Load, findings: Findings
) -> Iterator[Intervals]:
    most_rows = max(_VALUES_AT_ONCE // (columns + 8), 1)
    longest_s = max(most_rows * int(pace.cell_s.min()) // HOUR_S, 1) * HOUR_S
    data_end_s = starts_s[-1] + pace.length_s[-1]
    from_s = -np.inf
    while from_s < data_end_s:
        own_first = int(np.searchsorted(starts_s, from_s))
        first = max(own_first - 1, 0)
        if own_first < len(starts_s) and (own_first == 0 or starts_s[first] + pace.length_s[first] <= from_s):
            from_s = max(from_s, starts_s[own_first] // HOUR_S * HOUR_S - HOUR_S)
        last_s = starts_s[own_first + most_rows] if own_first + most_rows < len(starts_s) else data_end_s
        to_s = min(from_s + longest_s, last_s // HOUR_S * HOUR_S + HOUR_S)
        own_end, end = (int(row) for row in np.searchsorted(starts_s, [to_s, to_s + HOUR_S]))
        if end > first:
            rows = load(first, end, slice(own_first - first, own_end - first))
            if not _are_steps(rows, pace):
                rows = _averaged(rows, pace.cell_s[first:end].astype(float), data_end_s, findings)
            yield rows.where(slice(*np.searchsorted(rows.start_s, [from_s, to_s])))
        from_s = to_s


def _are_steps(rows: Intervals, pace: Pace) -> bool:
    if pace.hold_s or (rows.length_s % MINUTE_S).any() or rows.length_s.max() > HOUR_S:
        return False
    seconds = rows.start_s % MINUTE_S
    return bool((seconds == np.floor(seconds[0])).all())


def _averaged(rows: Intervals, cell_s: Floats, data_end_s: float, findings: Findings) -> Intervals:
    if (usual_s := float(np.median(rows.length_s))) < MINUTE_S * 0.9:
        findings.understood.setdefault("rows", f"about {duration_text(usual_s)} apart, averaged to minutes")
    # Hours of a zone such as India's start at half past in UTC.
    is_exact = (rows.start_s % MINUTE_S == 0) & (rows.length_s % cell_s == 0)
    phase_s = np.where(is_exact & (is_exact.mean() > 0.9), rows.start_s % cell_s, 0)
    start_s, length_s = cells_under(rows.start_s, rows.length_s, cell_s, phase_s)
    mean_w, known = mean_over(rows, start_s, length_s)
    # The last minute counts only once it is whole, so that more rows would not change it.
    is_whole = start_s + length_s * np.where(length_s > MINUTE_S, 0.9, 0.999) <= data_end_s
    return Intervals(start_s, length_s, np.where(known >= ENOUGH, mean_w, np.nan)).where(is_whole)
