"""A fleet's hourly means in a temporary binary file, so that it is read often and never held."""

import contextlib
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ...models.clock import HOUR_S, local_s, zone
from ...models.days.calendar import day_of, day_start_s
from ...models.errors import WattcastError
from ...models.kernel import Floats
from ..readers import Block, MeterSource

Notify = Callable[[str], None]

_BATCH_VALUES = 2**20
# No meter reads more than this: it is a logger's mark for a missing value.
_MAX_POWER_W = 1e9


class Spool:
    """Hours begin on the hour in the fleet's zone. NaN marks one without a reading."""

    def __init__(self, file: BinaryIO, timezone: str) -> None:
        self.timezone = timezone
        self.meters: list[str] = []
        self.groups: list[str | None] = []
        self.start_s = self.end_s = 0
        self._file = file
        # For each home: its first hour's start, its number of hours, and its place in the file.
        self._index: list[tuple[int, int, int]] = []

    def __len__(self) -> int:
        return len(self.meters)

    @property
    def days(self) -> range:
        """The local days that the readings touch."""
        return range(day_of(self.timezone, self.start_s), day_of(self.timezone, self.end_s - 1) + 1)

    def add(self, meter: str, start_s: int, hourly_w: Floats, group: str | None = None) -> None:
        end_s = start_s + len(hourly_w) * HOUR_S
        self.start_s = min(self.start_s, start_s) if self.meters else start_s
        self.end_s = max(self.end_s, end_s)
        self.meters.append(meter)
        self.groups.append(group)
        self._index.append((start_s, len(hourly_w), self._file.seek(0, 2)))
        self._file.write(hourly_w.astype(np.float32).tobytes())

    def home(self, home: int) -> tuple[int, Floats]:
        """The start of its first hour, and all its hours."""
        start_s, hours, offset = self._index[home]
        self._file.seek(offset)
        return start_s, np.frombuffer(self._file.read(4 * hours), np.float32)

    def sources(self) -> list[MeterSource]:
        def blocks(home: int) -> Iterator[Block]:
            start_s, hourly_w = self.home(home)
            known = np.flatnonzero(~np.isnan(hourly_w))
            if len(known):
                yield hourly_block(start_s + HOUR_S * known, hourly_w[known])

        return [MeterSource(meter, partial(blocks, home)) for home, meter in enumerate(self.meters)]

    def batches(self, days: range) -> Iterator[Floats]:
        """[home, hour] over these local days, a few homes at a time."""
        first_s = day_start_s(self.timezone, days.start)
        hours = (day_start_s(self.timezone, days.stop) - first_s) // HOUR_S
        size = max(_BATCH_VALUES // max(hours, 1), 1)
        for first in range(0, len(self), size):
            batch_w = np.full((min(size, len(self) - first), hours), np.nan, np.float32)
            for home, row_w in enumerate(batch_w, first):
                start_s, hourly_w = self.home(home)
                lead = (start_s - first_s) // HOUR_S
                inside_w = hourly_w[max(-lead, 0) : max(hours - lead, 0)]
                row_w[max(lead, 0) :][: len(inside_w)] = inside_w
            yield batch_w


@contextlib.contextmanager
def spooled(sources: Sequence[MeterSource], timezone: str | None, notify: Notify) -> Iterator[Spool]:
    """Without `timezone`, the fleet's zone is the commonest among its meters."""
    zones = Counter(source.timezone for source in sources if source.timezone)
    if timezone is None:
        timezone = zones.most_common(1)[0][0] if zones else "UTC"
        if len(zones) != 1:
            notify(f"the fleet's days are those of {timezone}: set another zone with --timezone")
    zone(timezone)
    with tempfile.TemporaryFile(prefix="wattcast-fleet-") as file:
        spool = Spool(file, timezone)
        for source in sources:
            if hourly := hourly_means(source.blocks(), timezone):
                spool.add(source.meter, *hourly, source.group)
            else:
                source.notes.append("no readings, so left out")
        if not spool.meters:
            raise WattcastError("no meter has any readings")
        yield spool


def hourly_block(starts_s: ArrayLike, power_w: ArrayLike) -> Block:
    starts_s = np.array(starts_s, np.int64)
    return Block(starts_s, np.array(power_w, np.float64), np.full(len(starts_s), HOUR_S), {})


def hourly_means(blocks: Iterable[Block], timezone: str) -> tuple[int, Floats] | None:
    """The first hour's start, and each hour's mean over the time that was read. None without readings."""
    origin_s = None
    parts = []
    for block in blocks:
        if not len(block):
            continue
        if origin_s is None:
            first_s = int(block.timestamp_s[0])
            origin_s = first_s - local_s(timezone, first_s) % HOUR_S
        starts_s = block.timestamp_s - origin_s
        ends_s, power_w = starts_s + block.interval_s, block.power_w
        # Each round takes the part of every interval that lies in its first hour.
        while len(starts_s):
            hours = starts_s // HOUR_S
            cuts_s = np.minimum(ends_s, (hours + 1) * HOUR_S)
            first, read_s = int(hours.min()), cuts_s - starts_s
            parts.append(
                (first, np.bincount(hours - first, power_w * read_s), np.bincount(hours - first, read_s))
            )
            left = cuts_s < ends_s
            starts_s, ends_s, power_w = cuts_s[left], ends_s[left], power_w[left]
    if origin_s is None:
        return None
    sums = np.zeros((2, max(first + len(energy_ws) for first, energy_ws, _ in parts)))
    for first, energy_ws, read_s in parts:
        sums[:, first : first + len(read_s)] += energy_ws, read_s
    means_w = sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
    return origin_s, np.where(np.abs(means_w) <= _MAX_POWER_W, means_w, np.nan)
