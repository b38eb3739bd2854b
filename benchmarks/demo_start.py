"""Seconds until `wattcast demo` shows a live forecast, with numba's cache empty and then full."""

import os
import resource
import subprocess
import sys
import tempfile
import time


def first_forecast_s(cache: str) -> tuple[float, float]:
    """By the wall clock, and the CPU time of the whole run."""
    command = [sys.executable, "-m", "wattcast.cli", "demo", "--port", "0", "--duration", "1"]
    before_s, started_s = _children_cpu_s(), time.monotonic()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as demo:
        times_s = [time.monotonic() - started_s for line in demo.stdout or () if " forecast " in line]
    if demo.returncode or not times_s:
        sys.exit("the demo showed no forecast")
    return times_s[0], _children_cpu_s() - before_s


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for run in ("first run", "later runs"):
            print(
                "{}: live after {:.0f} s; {:.0f} s of CPU".format(run, *first_forecast_s(folder)), flush=True
            )
