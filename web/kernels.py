"""Fill numba's cache in processes of their own: they use more cores, and Ctrl-C ends them at once.

Every process runs the same made-up meters, starting with what a first forecast needs. One that meets a
kernel which another is compiling runs it as plain Python, and goes on to compile the next. So they share the
work with no list of kernels to keep.
"""

import asyncio
import contextlib
import fcntl
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any, Self

import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher, OmittedArg

from ..models import state
from ..models.clock import DAY_S, HOUR_S, MINUTE_S
from ..models.kernel_cache import KernelCache
from ..models.minutes.experts import Evidence
from ..models.minutes.forecaster import MinuteForecaster
from ..models.options import ModelOptions
from ..replay.simulator import SimulatedHome
from ..stream.engine import Engine
from ..stream.fleet.tally import Tally
from ..stream.messages import Reading
from ..stream.settings import Topics

PREPARING = "Preparing the models (the first run compiles them)"

_START_S = 1_717_266_000
_MOST_PROCESSES = 4
_PACKAGE = __name__.partition(".")[0]


def _run_meter(step_s: int, span_s: int, solar: bool = False) -> None:
    engine, tally, minutes = Engine(), Tally(), step_s // MINUTE_S
    power_w = SimulatedHome(solar=solar).simulate(_START_S, span_s // MINUTE_S).power_w
    for step, mean_w in enumerate(power_w.reshape(-1, minutes).mean(axis=1).tolist()):
        reading = Reading("made up", _START_S + step * step_s, mean_w, step_s)
        result = engine.process(reading, publish=not step % 120)
        result.messages(Topics())
        tally.add(result)
    tally.flush()
    meter = engine.meters["made up"]
    meter.forecaster.appliances()
    state.dump(meter)


def _first_forecast() -> None:
    _run_meter(MINUTE_S, MINUTE_S)


def _all_else() -> None:
    _run_meter(MINUTE_S, 2 * DAY_S, solar=True)
    _run_meter(HOUR_S, 15 * DAY_S)


def _start_on_the_forecast(is_whole: bool) -> None:
    """Its kernel takes longest to compile, so one process begins it at once, and another its later half."""
    minutes = MinuteForecaster("UTC", ModelOptions())
    minutes.blend.history.add(0, 100.0, 1, keep=True)
    if is_whole:
        minutes.forecast(None)
    else:
        on, level_w, day_w = np.zeros(0, np.bool_), np.zeros(0), np.zeros(0, np.float32)
        minutes.blend.forecast(
            1, Evidence(np.zeros((0, 0)), np.zeros((0, 0), np.bool_), on, level_w, 0.0, day_w, 0)
        )


_STAGES = (_first_forecast, _all_else)


class Compiler:
    """A process that fails is no loss: its kernels are compiled when first used."""

    def __init__(self) -> None:
        self._stack = contextlib.AsyncExitStack()
        self._stages_done: list[int] = []
        """By process."""
        self._compiled, self._news = 0, asyncio.Event()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def start(self) -> bool:
        """Begin, if a first forecast needs the compiler, and say whether it does."""
        return await self._start_for(0)

    async def first_forecast(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """Return when a new meter's first reading needs no compiler. The rest goes on meanwhile."""
        await self._wait_for(0, progress)

    async def everything(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """`progress` is given the share of all kernels that are compiled, roughly."""
        await self._wait_for(len(_STAGES) - 1, progress)

    async def _wait_for(self, stage: int, progress: Callable[[float], None]) -> None:
        await self._start_for(stage)
        kernels = _kernel_count()
        while self._stages_done and min(self._stages_done) <= stage:
            progress(min(self._compiled / kernels, 0.99))
            self._news.clear()
            await self._news.wait()

    async def _start_for(self, stage: int) -> bool:
        if self._stages_done or await asyncio.to_thread(_is_cached, _STAGES[stage]):
            return bool(self._stages_done)
        folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="wattcast-compiling-"))
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        for number in range(min(cores, _MOST_PROCESSES)):
            command = (sys.executable, "-P", "-m", __name__, folder, str(number))
            process = await asyncio.create_subprocess_exec(
                *command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL
            )
            self._stages_done.append(0)
            self._stack.push_async_callback(_end, process, asyncio.create_task(self._follow(number, process)))
        return True

    async def _follow(self, number: int, process: asyncio.subprocess.Process) -> None:
        assert process.stdout is not None
        async for line in process.stdout:
            self._compiled += line == b"kernel\n"
            self._stages_done[number] += line == b"stage\n"
            self._news.set()
        self._stages_done[number] = len(_STAGES)
        self._news.set()


async def compile_kernels() -> None:
    async with Compiler() as compiler:
        await compiler.everything()


async def _end(process: asyncio.subprocess.Process, following: asyncio.Task[None]) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()
    await following
    await process.wait()


def _kernel_count() -> int:
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(f"{_PACKAGE}.")]
    return (
        len({each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)})
        or 1
    )


class _NotCachedError(Exception):
    pass


class _OnCompile(event.Listener):
    def __init__(self, call: Callable[[], None]) -> None:
        self._call, self._thread = call, threading.get_ident()

    def on_start(self, event: Any) -> None:
        # numba compiles its own helpers at every start, and caches none.
        is_kernel = isinstance(event.data["dispatcher"]._cache, KernelCache)
        if is_kernel and threading.get_ident() == self._thread:
            self._call()

    def on_end(self, event: event.Event) -> None:
        pass


def _is_cached(stage: Callable[[], None]) -> bool:
    """If so, its kernels are now loaded."""

    def refuse() -> None:
        raise _NotCachedError

    try:
        with event.install_listener("numba:compile", _OnCompile(refuse)):
            stage()
    except _NotCachedError:
        return False
    return True


@contextlib.contextmanager
def _choosing(may_compile: Callable[[Any], AbstractContextManager[bool]]) -> Iterator[None]:
    """numba asks `_compile_for_args` what to call whenever it has no code for a kernel's arguments."""
    every_kernel: Any = Dispatcher
    compile_for, thread = every_kernel._compile_for_args, threading.get_ident()
    interpreting: list[Dispatcher] = []

    def choose(kernel: Any, *arguments: Any) -> Callable[..., Any]:
        def interpret(*given: Any) -> Any:
            interpreting.append(kernel)
            try:
                return kernel.py_func(*map(_as_numba_sees_it, given))
            except Exception:
                # Not all that numba compiles is valid Python. Part of it may run twice.
                return compile_for(kernel, *given)(*given)
            finally:
                interpreting.pop()

        if threading.get_ident() != thread:
            return compile_for(kernel, *arguments)
        if interpreting:
            return interpret
        with may_compile(kernel) as is_ours:
            return compile_for(kernel, *arguments) if is_ours else interpret

    every_kernel._compile_for_args = choose
    try:
        # As in the compiled code, a division by zero is no error.
        with np.errstate(all="ignore"):
            yield
    finally:
        every_kernel._compile_for_args = compile_for


def _as_numba_sees_it(value: Any) -> Any:
    """In a kernel, a record's fields are attributes."""
    if isinstance(value, (np.ndarray, np.void)) and value.dtype.names:
        return value.view(np.recarray) if value.ndim else value.view((np.record, value.dtype))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_numba_sees_it, value))
    return value.value if isinstance(value, OmittedArg) else value


def interpreted() -> AbstractContextManager[None]:
    """Kernels that are not loaded run as plain Python: at once, but slowly. Keep no meter that they touch."""
    return _choosing(lambda _: contextlib.nullcontext(False))


def _share_the_work(folder: Path, number: int) -> None:
    @contextlib.contextmanager
    def claim(kernel: Any) -> Iterator[bool]:
        with (folder / f"{kernel.py_func.__module__}.{kernel.py_func.__name__}").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                yield False
            else:
                yield True

    event.register("numba:compile", _OnCompile(lambda: print("kernel", flush=True)))
    if number < 2:
        with _choosing(claim):
            _start_on_the_forecast(is_whole=number == 0)
    for stage in _STAGES:
        with _choosing(claim):
            stage()
        print("stage", flush=True)


if __name__ == "__main__":
    _share_the_work(Path(sys.argv[1]), int(sys.argv[2]))
