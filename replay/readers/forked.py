"""Files parsed, and meters assembled, side by side in forked processes.

What they park travels back, into this process's spool.
"""

import io
import pickle
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from ...models.errors import WattcastError
from ..pool import process_context
from .spool import Parked, Spool

T = TypeVar("T")

# Fewer are read before a pool has started.
_FEWEST_FILES = 4
_AHEAD_A_PROCESS = 4

_reads: Sequence[Callable[[], Any]] = ()


def read_ahead(
    reads: Sequence[Callable[[], T]], spool: Spool, processes: int
) -> Generator[Callable[[], T], None, None]:
    """For each of `reads`, in order, a call that gives or raises the same."""
    context = process_context()
    if processes < 2 or len(reads) < _FEWEST_FILES or context.get_start_method() != "fork":
        yield from reads
        return
    # Once, and not in every process of every pool.
    import_module("pandas")
    pool, ahead = ProcessPoolExecutor(processes, context, _join, (reads,)), _AHEAD_A_PROCESS * processes
    try:
        coming = [pool.submit(_read, number) for number in range(min(ahead, len(reads)))]
        for number in range(len(reads)):
            if number + ahead < len(reads):
                coming.append(pool.submit(_read, number + ahead))
            future = coming.pop(0)
            if isinstance(future.exception(), BrokenProcessPool):
                raise WattcastError("a process that read files was killed, perhaps for memory: try --jobs 1")
            yield partial(_received, future.result, spool)
    finally:
        pool.shutdown(cancel_futures=True)


def _join(reads: Sequence[Callable[[], Any]]) -> None:
    global _reads
    _reads = reads
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _read(number: int) -> bytes:
    return pickle.dumps(_reads[number]())


def _received(result: Callable[[], bytes], spool: Spool) -> Any:
    class Unpickler(pickle.Unpickler):
        def find_class(self, module_name: str, global_name: str) -> Any:
            found = super().find_class(module_name, global_name)
            return spool.adopt if found is Parked else found

    return Unpickler(io.BytesIO(result())).load()
