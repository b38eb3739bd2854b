"""The local day that is being read, by the quarter hour."""

import numpy as np

from ..clock import HOUR_S, QUARTER_S
from ..kernel import Floats, kernel
from ..state import stored
from .calendar import day_start_s

QUARTERS_IN_HOUR = HOUR_S // QUARTER_S
_ENERGY_WS, _READ_S = range(2)


@stored
class Today:
    """The quarter that is open is summed in plain numbers, as that is done for every reading."""

    __slots__ = ("_energy_ws", "_quarter_end_s", "_read_s", "_sums", "day", "end_s", "start_s")
    QUARTERS = 26 * QUARTERS_IN_HOUR
    """Of the longest day."""
    SHAPES = {"_sums": (2, QUARTERS)}

    def __init__(self, timezone: str, day: int) -> None:
        self.day = day
        self.start_s, self.end_s = day_start_s(timezone, day), day_start_s(timezone, day + 1)
        self._sums = np.zeros((2, self.QUARTERS), np.float32)
        self._quarter_end_s = self.start_s + QUARTER_S
        self._energy_ws, self._read_s = 0.0, 0

    def add(self, start_s: int, end_s: int, power_w: float, old_w: float | None = None) -> None:
        """The part of an interval that lies in this day. With `old_w` it corrects one that was added."""
        if old_w is None and self._quarter_end_s - QUARTER_S <= start_s and end_s <= self._quarter_end_s:
            self._energy_ws += power_w * (end_s - start_s)
            self._read_s += end_s - start_s
            return
        start_s, end_s = max(start_s, self.start_s), min(end_s, self.end_s)
        while start_s < end_s:
            quarter_end_s = start_s + QUARTER_S - (start_s - self.start_s) % QUARTER_S
            if quarter_end_s != self._quarter_end_s:
                self._add_open(self._sums)
                self._quarter_end_s, self._energy_ws, self._read_s = quarter_end_s, 0.0, 0
            part_s = min(end_s, quarter_end_s) - start_s
            self._energy_ws += (power_w - (old_w or 0.0)) * part_s
            self._read_s += part_s if old_w is None else 0
            start_s += part_s

    def add_run(self, start_s: int, step_s: int, power_w: Floats) -> None:
        """As `add` with each of these steps of the day, none of which straddles a quarter."""
        per_quarter, done = QUARTER_S // step_s, (self.start_s - start_s) % QUARTER_S // step_s
        whole = max(len(power_w) - done - 1, 0) // per_quarter
        if whole:
            first = (start_s + done * step_s - self.start_s) // QUARTER_S
            energy_ws = step_s * power_w[done : done + whole * per_quarter].reshape(whole, per_quarter)
            # `cumsum` adds in order, as `add` does.
            self._sums[_ENERGY_WS, first : first + whole] += energy_ws.cumsum(axis=1)[:, -1].astype(
                np.float32
            )
            self._sums[_READ_S, first : first + whole] += QUARTER_S
        for index in (*range(min(done, len(power_w))), *range(done + whole * per_quarter, len(power_w))):
            self.add(start_s + index * step_s, start_s + (index + 1) * step_s, power_w.item(index))

    def power_w(self, step_s: int) -> Floats:
        """The mean of each quarter or hour of the day over the time that was read, or NaN."""
        sums = self._sums.copy()
        self._add_open(sums)
        return _means(sums, step_s // QUARTER_S, -((self.start_s - self.end_s) // step_s))

    def _add_open(self, sums: Floats) -> None:
        quarter = (self._quarter_end_s - self.start_s) // QUARTER_S - 1
        sums[_ENERGY_WS, quarter] += self._energy_ws
        sums[_READ_S, quarter] += self._read_s


@kernel
def _means(sums: Floats, quarters: int, steps: int) -> Floats:
    means_w = np.full(steps, np.nan)
    for step in range(min(steps, sums.shape[1] // quarters)):
        energy_ws = read_s = 0.0
        for quarter in range(step * quarters, (step + 1) * quarters):
            energy_ws += sums[_ENERGY_WS, quarter]
            read_s += sums[_READ_S, quarter]
        if read_s > 0:
            means_w[step] = energy_ws / read_s
    return means_w
