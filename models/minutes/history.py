"""What the blend remembers of the mains: the last hours by the minute, and five weeks by ten minutes."""

import math

import numpy as np

from ..kernel import Floats, Ints, kernel
from ..state import stored

SLOT_MINUTES = 10
SLOTS_PER_DAY = 144
DAYS = 35
RECENT_MINUTES = 200

# A slot is kept in 16 bits as a signed square root: steps of 1 W at 1 kW, and a range of 4 MW.
_CODES_PER_ROOT_WATT = 16.0
_MISSING = -32768


@stored
class History:
    """Two rings: minutes by Unix time, and slots by the local clock, so that days line up."""

    __slots__ = (
        "codes",
        "highest_w",
        "lowest_w",
        "next_minute",
        "recent_w",
        "slot",
        "slot_minutes",
        "slot_sum_w",
    )

    def __init__(self) -> None:
        self.recent_w: Floats = np.full(RECENT_MINUTES, np.nan, np.float32)
        self.codes: Ints = np.full(DAYS * SLOTS_PER_DAY, _MISSING, np.int16)
        self.next_minute = self.slot = self.slot_minutes = 0
        self.slot_sum_w = self.lowest_w = self.highest_w = 0.0

    def add(self, minute: int, power_w: float, next_local_minute: int, keep: bool) -> None:
        """`next_local_minute` is the local clock at this minute's end. Only kept minutes enter a slot."""
        if minute != self.next_minute:
            for unread in range(max(self.next_minute, minute - RECENT_MINUTES), minute):
                self.recent_w[unread % RECENT_MINUTES] = np.nan
            self._move_to((next_local_minute - 1) // SLOT_MINUTES)
        self.next_minute = minute + 1
        self.recent_w[minute % RECENT_MINUTES] = power_w
        if not self.lowest_w <= power_w <= self.highest_w:
            self.lowest_w, self.highest_w = min(self.lowest_w, power_w), max(self.highest_w, power_w)
        if keep:
            self.slot_sum_w += power_w
            self.slot_minutes += 1
        if next_local_minute // SLOT_MINUTES != self.slot:
            self._move_to(next_local_minute // SLOT_MINUTES)

    def _move_to(self, slot: int) -> None:
        if slot == self.slot:
            return
        size = len(self.codes)
        for unread in range(max(self.slot, slot - size), slot):
            self.codes[unread % size] = _MISSING
        # When clocks go back, the hour that is about to repeat must not pass for the oldest one.
        for repeated in range(slot, self.slot):
            self.codes[repeated % size] = _MISSING
        if self.slot_minutes and 0 < slot - self.slot <= size:
            mean_w = self.slot_sum_w / self.slot_minutes
            code = min(round(math.sqrt(abs(mean_w)) * _CODES_PER_ROOT_WATT), 32767)
            self.codes[self.slot % size] = code if mean_w >= 0 else -code
        self.slot, self.slot_sum_w, self.slot_minutes = slot, 0.0, 0


@kernel
def unroll(
    codes: Ints, slot: int, recent_w: Floats, next_minute: int
) -> tuple[Floats, Floats, Floats, float, float]:
    """The past in time order, and the home's own measure for it.

    Returns the slots before `slot`; their roots, sqrt((power - floor) / scale); the recent minutes, newest
    first, with each gap filled by the reading after it; the floor, the last day's lowest slot or hour's
    lowest minute; and the scale, the mean power above the floor.
    """
    size = len(codes)
    past_w = np.empty(size, np.float32)
    split = slot % size
    unit = np.float32(1.0 / _CODES_PER_ROOT_WATT**2)
    for part in range(2):
        source = codes[split:] if part == 0 else codes[:split]
        target = past_w[: size - split] if part == 0 else past_w[size - split :]
        for i in range(len(source)):
            code = np.float32(source[i])
            target[i] = code * abs(code) * unit if source[i] != _MISSING else np.float32(np.nan)

    minutes_w = np.empty(RECENT_MINUTES)
    floor_w = np.inf
    for back in range(RECENT_MINUTES):
        power_w = recent_w[(next_minute - 1 - back) % RECENT_MINUTES]
        minutes_w[back] = power_w if power_w == power_w else minutes_w[back - 1]
        if back < 60:
            floor_w = min(floor_w, minutes_w[back])
    for i in range(size - SLOTS_PER_DAY, size):
        if past_w[i] < floor_w:
            floor_w = past_w[i]

    # Whole numbers add up exactly in any order, so the compiler may use vector instructions.
    total = count = 0
    for i in range(size):
        known = codes[i] != _MISSING
        total += np.int64(codes[i]) * abs(np.int64(codes[i])) * known
        count += known
    mean_w = (total * unit + minutes_w[0]) / (count + 1)
    scale_w = max(mean_w - floor_w, 0.1 * abs(mean_w), 5.0)
    roots = np.empty(size, np.float32)
    floor, inverse = np.float32(floor_w), np.float32(1.0 / scale_w)
    for i in range(size):
        above = (past_w[i] - floor) * inverse
        roots[i] = np.sqrt(np.float32(0.0) if above < 0 else above)
    return past_w, roots, minutes_w, floor_w, scale_w
