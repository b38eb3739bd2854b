"""What the blend remembers of the mains: the last hours by the minute, and five weeks by ten minutes."""

import math
from functools import lru_cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel
from ..state import Fields, stored, upgrade

SLOT_MINUTES = 10
SLOTS_PER_DAY = 144
DAYS = 35
RECENT_MINUTES = 200

# A slot is kept in a byte, evenly in asinh(power / _KNEE_W) from `bottom` to `top`. That range starts as 0 to
# 11 kW, in steps of 2.8%, and grows when a slot falls outside it.
MISSING = 255
_KNEE_W = 20.0
_FIRST_TOP = 7
_RESTING_RANK = 7


@stored
class History:
    """Two rings: minutes by Unix time, and slots by the local clock, so that days line up."""

    __slots__ = ("bottom", "codes", "next_minute", "recent_w", "slot", "slot_minutes", "slot_sum_w", "top")
    SHAPES = {"codes": (DAYS * SLOTS_PER_DAY,), "recent_w": (RECENT_MINUTES,)}

    def __init__(self) -> None:
        self.recent_w: Floats = np.full(RECENT_MINUTES, np.nan, np.float32)
        self.codes: Ints = np.full(DAYS * SLOTS_PER_DAY, MISSING, np.uint8)
        self.bottom, self.top = 0, _FIRST_TOP
        self.next_minute = self.slot = self.slot_minutes = 0
        self.slot_sum_w = 0.0

    def add(self, minute: int, power_w: float, next_local_minute: int, keep: bool) -> None:
        """`next_local_minute` is the local clock at this minute's end. Only kept minutes enter a slot."""
        if minute != self.next_minute:
            for unread in range(max(self.next_minute, minute - RECENT_MINUTES), minute):
                self.recent_w[unread % RECENT_MINUTES] = np.nan
            self._move_to((next_local_minute - 1) // SLOT_MINUTES)
        self.next_minute = minute + 1
        self.recent_w[minute % RECENT_MINUTES] = power_w
        if keep:
            self.slot_sum_w += power_w
            self.slot_minutes += 1
        if next_local_minute // SLOT_MINUTES != self.slot:
            self._move_to(next_local_minute // SLOT_MINUTES)

    def add_run(self, power_w: list[float], local_minute: int) -> None:
        """As `add` with each of the next minutes, which are fewer than the ring holds, and all kept."""
        first = self.next_minute % RECENT_MINUTES
        self.recent_w[first : first + len(power_w)] = power_w[: RECENT_MINUTES - first]
        if first + len(power_w) > RECENT_MINUTES:
            self.recent_w[: first + len(power_w) - RECENT_MINUTES] = power_w[RECENT_MINUTES - first :]
        self.next_minute += len(power_w)
        done = 0
        for end in range(SLOT_MINUTES - local_minute % SLOT_MINUTES, len(power_w) + 1, SLOT_MINUTES):
            total_w = reduce(add, power_w[done:end], self.slot_sum_w)
            self.codes[self.slot % len(self.codes)] = self._code(total_w / (self.slot_minutes + end - done))
            self.slot, self.slot_sum_w, self.slot_minutes, done = self.slot + 1, 0.0, 0, end
        self.slot_sum_w = reduce(add, power_w[done:], self.slot_sum_w)
        self.slot_minutes += len(power_w) - done

    def amend(self, minute: int, local_minute: int, power_w: float, old_w: float | None, read: int) -> None:
        """Fill a past minute, or correct its `old_w`. `read` minutes of its slot were known before."""
        slot, is_new = local_minute // SLOT_MINUTES, old_w is None
        if 0 < self.next_minute - minute <= RECENT_MINUTES:
            self.recent_w[minute % RECENT_MINUTES] = power_w
        if slot == self.slot:
            self.slot_sum_w += power_w - (old_w or 0.0)
            self.slot_minutes += is_new
        elif 0 < self.slot - slot <= len(self.codes):
            place, first = slot % len(self.codes), minute - local_minute % SLOT_MINUTES
            mean_w = float(self.levels_w[self.codes[place]])
            if 0 <= self.next_minute - first - SLOT_MINUTES <= RECENT_MINUTES - SLOT_MINUTES:
                mean_w = float(np.nanmean(self.recent_w[(first + np.arange(SLOT_MINUTES)) % RECENT_MINUTES]))
            elif math.isnan(mean_w):
                mean_w = power_w
            else:
                mean_w += (power_w - (mean_w if old_w is None else old_w)) / max(read + is_new, 1)
            self.codes[place] = self._code(mean_w)

    def shift(self, slots: int) -> None:
        """The local clock is this much further on, for the past too, as when a meter's zone is corrected."""
        self.codes, self.slot = np.roll(self.codes, slots), self.slot + slots

    @property
    def levels_w(self) -> Floats:
        """What each code stands for."""
        return _levels_w(self.bottom, self.top)

    def slots_w(self) -> Floats:
        """The closed slots, oldest first."""
        return self.levels_w[np.roll(self.codes, -self.slot)]

    def set_slots(self, slots_w: Floats) -> None:
        """The inverse of `slots_w`."""
        places, known = np.arcsinh(slots_w / _KNEE_W, dtype=np.float64), ~np.isnan(slots_w)
        self.bottom = math.floor(places.min(initial=self.bottom, where=known))
        self.top = math.ceil(places.max(initial=self.top, where=known))
        codes = np.rint((places - self.bottom) / (self.top - self.bottom) * (MISSING - 1))
        self.codes[:] = np.roll(np.where(known, codes, MISSING), self.slot)

    def minutes_w(self, local_minute: int) -> Floats:
        """Every minute from the first that is held. Beyond the last hours each has its slot's mean."""
        open_slot_w = np.full(local_minute % SLOT_MINUTES, np.nan)
        power_w = np.concatenate([self.slots_w().repeat(SLOT_MINUTES), open_slot_w])
        power_w[-RECENT_MINUTES:] = np.roll(self.recent_w, -self.next_minute)
        return power_w[np.isnan(power_w).argmin() :]

    def _code(self, power_w: float) -> int:
        place = math.asinh(power_w / _KNEE_W)
        if not self.bottom <= place <= self.top:
            slots_w = self.slots_w()
            self.bottom, self.top = min(self.bottom, math.floor(place)), max(self.top, math.ceil(place))
            self.set_slots(slots_w)
        return round((place - self.bottom) / (self.top - self.bottom) * (MISSING - 1))

    def _move_to(self, slot: int) -> None:
        if slot == self.slot:
            return
        size = len(self.codes)
        for unread in range(max(self.slot, slot - size), slot):
            self.codes[unread % size] = MISSING
        # When clocks go back, the hour that is about to repeat must not pass for the oldest one.
        for repeated in range(slot, self.slot):
            self.codes[repeated % size] = MISSING
        if self.slot_minutes and 0 < slot - self.slot <= size:
            self.codes[self.slot % size] = self._code(self.slot_sum_w / self.slot_minutes)
        self.slot, self.slot_sum_w, self.slot_minutes = slot, 0.0, 0


@upgrade("History", 1)
def _pack_slots_into_bytes(fields: Fields) -> None:
    roots = np.where(fields["codes"] == -32768, np.nan, fields["codes"] / 16)
    packed = History()
    packed.set_slots(roots * np.abs(roots))
    fields.update(codes=packed.codes, bottom=packed.bottom, top=packed.top)
    del fields["lowest_w"], fields["highest_w"]


@lru_cache(maxsize=256)
def _levels_w(bottom: int, top: int) -> Floats:
    return np.append(_KNEE_W * np.sinh(np.linspace(bottom, top, MISSING)), np.nan).astype(np.float32)


class Unrolled(NamedTuple):
    """The past in time order, and the home's own measure for it."""

    codes: Ints
    levels_w: Floats
    roots: Floats
    """For each code, sqrt((power - floor) / scale)."""
    minutes_w: Floats
    """Newest first, with each gap filled by the reading after it."""
    floor_w: float
    """The last day's lowest slot, or the last hour's lowest minute."""
    rest_w: float
    """What it draws at rest: a low slot of the last day, but not a short power cut's; or less, if now."""
    scale_w: float
    """The mean power above the floor."""
    lowest_w: float
    highest_w: float


@lean_kernel
def _ranked(codes: Ints, rank: int) -> int:
    """The `rank`th lowest, found bit by bit."""
    code = 0
    for bit in range(7, -1, -1):
        below, tried = np.uint8(0), np.uint8(code + (1 << bit))
        for i in range(len(codes)):
            below = np.uint8(below + (codes[i] < tried))
        code += (below < rank) << bit
    return int(code)


@kernel
def unroll(ring: Ints, levels_w: Floats, slot: int, recent_w: Floats, next_minute: int) -> Unrolled:
    codes, split = np.empty(len(ring), np.uint8), slot % len(ring)
    for part in range(2):
        source = ring[split:] if part == 0 else ring[:split]
        target = codes if part == 0 else codes[len(ring) - split :]
        for i in range(len(source)):
            target[i] = source[i]

    minutes_w = np.empty(RECENT_MINUTES)
    at = next_minute % RECENT_MINUTES
    power_w = floor_w = lowest_w = highest_w = np.float64(recent_w[at - 1])
    for back in range(RECENT_MINUTES):
        # A negative index wraps round the ring.
        power_w = power_w if np.isnan(recent_w[at - 1 - back]) else recent_w[at - 1 - back]
        minutes_w[back] = power_w
        lowest_w, highest_w = min(lowest_w, power_w), max(highest_w, power_w)
        floor_w = lowest_w if back < 60 else floor_w

    # In a byte the code after MISSING is 0, so that it counts for neither extreme.
    lowest, after_highest = np.uint8(MISSING), np.uint8(0)
    for i in range(len(codes)):
        lowest, after_highest = min(lowest, codes[i]), max(after_highest, np.uint8(codes[i] + 1))
    if lowest != MISSING:
        lowest_w, highest_w = min(lowest_w, levels_w[lowest]), max(highest_w, levels_w[after_highest - 1])
    lowest, resting = _ranked(codes[-SLOTS_PER_DAY:], 1), _ranked(codes[-SLOTS_PER_DAY:], _RESTING_RANK)
    if lowest != MISSING:
        floor_w = min(floor_w, levels_w[lowest])
    rest_w = floor_w if resting == MISSING else min(minutes_w[0], levels_w[resting])

    # Every seventh slot is enough for a scale, and covers all times of day.
    total_w, count = minutes_w[0], 1
    for code in ring[::7]:
        if code != MISSING:
            total_w, count = total_w + levels_w[code], count + 1
    scale_w = max(total_w / count - floor_w, 0.1 * abs(total_w / count), 5.0)
    roots = np.empty(len(levels_w), np.float32)
    for code in range(len(roots)):
        above = (levels_w[code] - np.float32(floor_w)) * np.float32(1.0 / scale_w)
        roots[code] = np.sqrt(np.float32(0.0) if above < 0 else above)
    return Unrolled(codes, levels_w, roots, minutes_w, floor_w, rest_w, scale_w, lowest_w, highest_w)
