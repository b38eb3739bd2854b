"""A meter's recent days, hour by hour, in bounded memory."""

import math
from collections.abc import Iterator

import numpy as np

from ..clock import HOUR_S
from ..kernel import Floats
from ..state import stored
from .calendar import HOURS, clock_hours, day_start_s

HISTORY_DAYS = 112


@stored
class DayHistory:
    """Consecutive local days by wall-clock hour, oldest first. NaN marks an hour without a reading.

    Values are half-precision fractions of a power of two that is chosen for each day, so any size of
    meter keeps three digits.
    """

    __slots__ = ("_exponents", "_fractions", "end_day", "timezone")

    def __init__(self, timezone: str) -> None:
        self.timezone = timezone
        self.end_day = 0
        self._fractions = np.empty((0, HOURS), np.float16)
        self._exponents = np.empty(0, np.int8)

    def __len__(self) -> int:
        return len(self._exponents)

    @property
    def first_day(self) -> int:
        return self.end_day - len(self)

    def append(self, day: int, power_w: Floats) -> None:
        """Days that were skipped since the last one become rows of NaN."""
        new = min(day + 1 - self.end_day, HISTORY_DAYS) if len(self) else 1
        fractions = np.full((new, HOURS), np.nan, np.float16)
        exponents = np.zeros(new, np.int8)
        exponent = min(max(math.frexp(np.fmax.reduce(np.abs(power_w)))[1], -100), 100)
        fractions[-1], exponents[-1] = power_w * 2.0**-exponent, exponent
        dropped = max(len(self) + new - HISTORY_DAYS, 0)
        self._fractions = np.concatenate((self._fractions[dropped:], fractions))
        self._exponents = np.concatenate((self._exponents[dropped:], exponents))
        self.end_day = day + 1

    def power_w(self) -> Floats:
        """A row of 24 for each day from `first_day`."""
        return self._fractions.astype(np.float64) * np.ldexp(1.0, self._exponents)[:, None]

    def readings(self) -> Iterator[tuple[int, float]]:
        """Each known hour's start and mean power. Both of a repeated hour carry their common mean."""
        for day, row in enumerate(self.power_w(), self.first_day):
            start_s = day_start_s(self.timezone, day)
            for index, power_w in enumerate(row[clock_hours(self.timezone, day)].tolist()):
                if not np.isnan(power_w):
                    yield start_s + index * HOUR_S, power_w
