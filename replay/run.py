"""A replay in process. Shards of meters run on all cores, and their records are merged in time order.

The shards depend on the meters alone, so the output is the same on any number of cores.
"""

import contextlib
import dataclasses
import heapq
import multiprocessing
import os
import pickle
import signal
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import pairwise
from operator import itemgetter, mul
from pathlib import Path
from typing import Any, BinaryIO

from ..models.clock import MINUTE_S
from ..models.errors import WattcastError
from ..stream.fleet.combiner import Combiner, DayModels
from ..stream.fleet.group import Surroundings
from ..stream.fleet.report import decode_report
from ..stream.messages import encode
from .neighbours import fleet_neighbours
from .pool import cores, process_context
from .prototypes import Map, fleet_prototypes
from .readers import MeterSource
from .shard import CHANNELS, REPORTS, TOPICS, MeterSummary, Plan, Record, run_shard

MAX_SHARDS = 64
# Each shard's reports are added up in one process, so shards are no more than the cores need.
_FEWEST_SHARDS, _METERS_A_SHARD = 12, 16

_HEAD = struct.Struct("<dBI")
# In each process of the pool: every shard's fraction done, and last a flag that asks them to stop.
_shared: Any = None


class ReplayTotals:
    """Adds the shards' reports up, and writes the totals that are wanted."""

    def __init__(self, around: Surroundings, outputs: Mapping[str, BinaryIO]) -> None:
        self.combiner, self.days = Combiner(), DayModels(around.country)
        self._around, self._outputs = around, outputs

    def add(self, report: bytes) -> None:
        self.combiner.add(0, decode_report(report), self._around)

    def write_through(self, last_s: int) -> None:
        for closed in self.combiner.close_through(last_s, self._around, self.days):
            if output := self._outputs.get(TOPICS.rolling_topic if closed.is_rolling else TOPICS.fleet_topic):
                output.write(encode(closed.message) + b"\n")


def replay(
    sources: Sequence[MeterSource],
    plan: Plan,
    outputs: Mapping[str, BinaryIO],
    around: Surroundings,
    jobs: int | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    totals: ReplayTotals | None = None,
) -> list[MeterSummary]:
    """Write each topic's messages to its output, one a line."""
    if jobs is not None and jobs < 1:
        raise WattcastError(f"--jobs is {jobs}, and must be 1 or more")
    totals = totals or ReplayTotals(around, outputs)
    count = min(len(sources), MAX_SHARDS, max(len(sources) // _METERS_A_SHARD, _FEWEST_SHARDS))
    bounds = [len(sources) * number // count for number in range(count + 1)]
    shards = [sources[first:end] for first, end in pairwise(bounds)]
    summaries: list[MeterSummary] = []
    if count == 1:
        _write(run_shard(sources, plan, summaries, progress), outputs, totals)
        return summaries
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="wattcast-replay-"))
        spools = {Path(folder, str(number)): shard for number, shard in enumerate(shards)}
        jobs = min(jobs or cores(), count)
        if jobs == 1 or not _can_travel(sources):
            plan = _with_shared_context(plan, sources, map)
            for done, (spool, shard) in enumerate(spools.items()):
                summaries += _spool(
                    shard, plan, spool, lambda part, done=done: progress((done + part) / count)
                )
        else:
            summaries = _spool_in_parallel(sources, spools, plan, jobs, progress)
        streams = [_read_spool(stack.enter_context(spool.open("rb"))) for spool in spools]
        _write(heapq.merge(*streams, key=itemgetter(0)), outputs, totals)
    return summaries


def _can_travel(sources: Sequence[MeterSource]) -> bool:
    """A program's own source may be a local function, and a pool that fails to send one never shuts down."""
    try:
        pickle.dumps(list({type(source.blocks): source for source in sources}.values()))
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _with_shared_context(plan: Plan, sources: Sequence[MeterSource], map_: Map) -> Plan:
    prototypes = fleet_prototypes(sources, plan.settings.timezone, plan.options, map_)
    neighbours = plan.neighbours or fleet_neighbours(sources, plan.settings, plan.span_s, map_)
    return dataclasses.replace(plan, prototypes=prototypes, neighbours=neighbours)


def _spool_in_parallel(
    sources: Sequence[MeterSource],
    spools: Mapping[Path, Sequence[MeterSource]],
    plan: Plan,
    jobs: int,
    progress: Callable[[float], None],
) -> list[MeterSummary]:
    context = process_context()
    shared = context.RawArray("d", len(spools) + 1)
    pool = ProcessPoolExecutor(jobs, context, _join_pool, (shared,))
    try:
        plan = _with_shared_context(plan, sources, pool.map)
        shards = list(spools.items())
        sizes = [sum(len(block) for source in shard for block in source.blocks()) for _, shard in shards]
        # The longest first, so that the processes finish together.
        futures = {
            number: pool.submit(_spool_in_pool, number, plan, *shards[number])
            for number in sorted(range(len(shards)), key=lambda number: -sizes[number])
        }
        running = set(futures.values())
        while running:
            done, running = wait(running, 0.2, FIRST_EXCEPTION)
            for future in done:
                future.result()
            progress(sum(map(mul, shared[:-1], sizes)) / max(sum(sizes), 1))
        return [summary for number in sorted(futures) for summary in futures[number].result()]
    except BrokenProcessPool:
        raise WattcastError("a process of the replay was killed, perhaps for memory: try --jobs 1") from None
    finally:
        shared[-1] = 1
        pool.shutdown(cancel_futures=True)


def _join_pool(shared: Any) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _spool_in_pool(number: int, plan: Plan, spool: Path, shard: Sequence[MeterSource]) -> list[MeterSummary]:
    def progress(fraction: float) -> None:
        parent = multiprocessing.parent_process()
        if parent is not None and not parent.is_alive():
            os._exit(1)
        if _shared[-1]:
            raise WattcastError("the replay was stopped")
        _shared[number] = fraction

    return _spool(shard, plan, spool, progress)


def _spool(
    shard: Sequence[MeterSource], plan: Plan, spool: Path, progress: Callable[[float], None]
) -> list[MeterSummary]:
    summaries: list[MeterSummary] = []
    with spool.open("wb") as file:
        for stamp_s, channel, content in run_shard(shard, plan, summaries, progress):
            file.write(_HEAD.pack(stamp_s, channel, len(content)) + content)
    return summaries


def _read_spool(file: BinaryIO) -> Iterator[Record]:
    while head := file.read(_HEAD.size):
        stamp_s, channel, size = _HEAD.unpack(head)
        yield stamp_s, channel, file.read(size)


def _write(records: Iterable[Record], outputs: Mapping[str, BinaryIO], totals: ReplayTotals) -> None:
    minute = None
    for stamp_s, channel, content in records:
        if stamp_s // MINUTE_S != minute:
            # No reading from now on can bring an earlier origin, unless it was held.
            minute = int(stamp_s // MINUTE_S)
            totals.write_through((minute - 1) * MINUTE_S)
        if channel == REPORTS:
            totals.add(content)
        elif output := outputs.get(CHANNELS[channel]):
            output.write(content + b"\n")
    totals.write_through(max(totals.combiner.waiting, default=0))
