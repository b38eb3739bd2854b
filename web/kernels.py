"""Fill numba's cache in processes of their own: they use more cores, and Ctrl-C ends them at once."""

import asyncio
import contextlib
import sys
from subprocess import DEVNULL

from ..models import MeterForecaster
from ..models.clock import HOUR_S, MINUTE_S
from ..replay.simulator import SimulatedHome

_START_S = 1_700_006_400
# The step and the number of readings that reach each part's kernels.
_PARTS = {"minutes": (MINUTE_S, 1000), "days": (HOUR_S, 12 * 24)}


async def compile_kernels() -> None:
    """A part that fails is no loss: its kernels are compiled when first used."""
    processes = []
    try:
        for part in _PARTS:
            command = (sys.executable, "-P", "-m", __name__, part)
            processes.append(await asyncio.create_subprocess_exec(*command, stdin=DEVNULL, stderr=DEVNULL))
        for process in processes:
            await process.wait()
    finally:
        for process in processes:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()


def _exercise(step_s: int, readings: int) -> None:
    meter = MeterForecaster()
    minutes = step_s // MINUTE_S
    power_w = SimulatedHome().simulate(_START_S, readings * minutes).power_w
    for step, mean_w in enumerate(power_w.reshape(-1, minutes).mean(axis=1).tolist()):
        meter.update(_START_S + step * step_s, mean_w, interval_s=step_s)
    meter.forecast()
    meter.appliances()


if __name__ == "__main__":
    _exercise(*_PARTS[sys.argv[1]])
