"""Meters' files through the engine in runs of readings, where no forecast is wanted along the way."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from ..stream.engine import Engine, Result
from ..stream.messages import Reading
from .readers import MeterSource

_LONGEST_RUN = 1440


def merged_runs(
    engine: Engine, sources: Sequence[MeterSource], progress: Callable[[float], None]
) -> Iterator[tuple[int, int, Result]]:
    """`in_runs` for each, by rising stamp. No meter may depend on another."""
    done = [0.0] * len(sources)

    def note(number: int, fraction: float) -> None:
        done[number] = fraction
        progress(sum(done) / len(done))

    runs = (in_runs(engine, source, partial(note, number)) for number, source in enumerate(sources))
    return heapq.merge(*runs, key=itemgetter(0))


def in_runs(
    engine: Engine, source: MeterSource, progress: Callable[[float], None]
) -> Iterator[tuple[int, int, Result]]:
    """The last stamp of each run, how many readings it has, and what they led to. Circuits are not read."""
    total, done = sum(map(len, source.blocks())), 0
    for block in source.blocks():
        stamps_s, steps_s, power_w = block.timestamp_s, block.interval_s, block.power_w
        is_next = (stamps_s[1:] == stamps_s[:-1] + steps_s[:-1]) & (steps_s[1:] == steps_s[:-1])
        is_plain = np.r_[False, is_next] & (np.abs(power_w) <= engine.settings.max_power_w)
        others = np.r_[np.flatnonzero(~is_plain), len(block)]
        row = 0
        while row < len(block):
            end = min(others[np.searchsorted(others, row)], row + _LONGEST_RUN)
            stamp_s, step_s = stamps_s.item(row), steps_s.item(row)
            result = (
                engine.process_run(source.meter, stamp_s, step_s, power_w[row:end]) if end > row else None
            )
            count = 1 if result is None else len(result.closed)
            if result is None:
                result = engine.process(
                    Reading(source.meter, stamp_s, power_w.item(row), step_s, source.timezone, source.group)
                )
            row += count
            yield stamps_s.item(row - 1), count, result
            if count > 1 or not row % _LONGEST_RUN:
                progress((done + row) / total)
        done += len(block)
    progress(1.0)
