"""Time and memory of the first clustering, and of the WER matrix of its 200 super-consumers.

The fleet is simulated as in the paper: copies of the London homes' half-hourly year, each value multiplied by
its own uniform draw from [0.95, 1.05]. Copies are made batch by batch, anew in both passes, and the time for
that is reported apart.

    python benchmarks/fleet_clustering.py [HOMES ...]      # default 25000; for linearity: 25000 250000
"""

import resource
import sys
import time
from collections.abc import Iterator

import numpy as np
from fleet_london import london_half_hours_w

from wattcast.models.fleet.energies import fill_gaps
from wattcast.models.fleet.super_consumers import gather
from wattcast.models.fleet.wer import wer_distances

BATCH = 100


class ScaledUp:
    def __init__(self, london_w: np.ndarray, homes: int) -> None:
        self.london_w, self.homes, self.seconds = london_w, homes, 0.0

    def __call__(self) -> Iterator[np.ndarray]:
        random = np.random.default_rng(0)
        for first in range(0, self.homes, BATCH):
            started = time.process_time()
            batch_w = self.london_w[np.arange(first, min(first + BATCH, self.homes)) % len(self.london_w)]
            batch_w *= 0.95 + 0.1 * random.random(batch_w.shape, np.float32)
            self.seconds += time.process_time() - started
            yield batch_w


def cost_since(wall_s: float, cpu_s: float) -> str:
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    return f"{wall_s:.1f} s wall, {cpu_s:.1f} s CPU, peak memory so far {peak_gb:.2f} GB"


def main() -> None:
    london_w = london_half_hours_w()
    for homes in map(int, sys.argv[1:] or ["25000"]):
        fleet = ScaledUp(london_w, homes)
        started = time.perf_counter(), time.process_time()
        found = gather(fleet, 48)
        print(f"clustering {homes:,} years: {cost_since(*started)}; copying took {fleet.seconds:.1f} s")
        curves_w = np.array([fill_gaps(curve_w, 48) for curve_w in found.curves_w])
        started = time.perf_counter(), time.process_time()
        wer_distances(curves_w)
        print(f"WER matrix of {len(curves_w)} super-consumers: {cost_since(*started)}")


if __name__ == "__main__":
    main()
