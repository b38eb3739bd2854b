"""Time and distance evaluations of segmenting, and the accelerated k-medians against the exact one.

A simulated fleet: each home is a London home's 26 weeks from a random day, every hour multiplied by its own
uniform draw from [0.95, 1.05]. The time runs from hourly loads in the spool to segments with their costs.
"""

import tempfile
import time

import numpy as np
from fleet_london import START_S, london_half_hours_w

from wattcast.models.segments.kmedians import k_medians
from wattcast.models.segments.ks import ShapeDistances
from wattcast.models.segments.segmentation import SegmentOptions
from wattcast.replay.fleet.segments import PAPER_PRICES, FleetSegments, segment_fleet
from wattcast.replay.fleet.spool import Spool

DAYS = 182
FIXED_K = 10
SEEDS = range(3)


def segment_simulated(london_w: np.ndarray, homes: int) -> tuple[FleetSegments, float, float]:
    random = np.random.default_rng(0)
    with tempfile.TemporaryFile() as file:
        spool = Spool(file, "Europe/London")
        for home in range(homes):
            first = 24 * int(random.integers(365 - DAYS))
            hourly_w = london_w[home % len(london_w), first : first + 24 * DAYS]
            spool.add(str(home), START_S + 3600 * first, hourly_w * random.uniform(0.95, 1.05, len(hourly_w)))
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        found = segment_fleet(spool, PAPER_PRICES, SegmentOptions())
        return found, time.perf_counter() - wall_s, time.process_time() - cpu_s


def at_fixed_k(shapes: np.ndarray, exact: bool) -> tuple[float, float]:
    """The mean number of evaluations and the mean total distance."""
    runs = []
    for seed in SEEDS:
        distances = ShapeDistances(shapes)
        total = k_medians(distances, FIXED_K, exact=exact, seed=seed).distance.sum()
        runs.append((distances.evaluations, total))
    evaluations, total = np.mean(runs, axis=0)
    return evaluations, total


def main() -> None:
    london_w = london_half_hours_w().reshape(-1, 365 * 24, 2).mean(axis=2)
    segment_simulated(london_w, 10)  # Compiles the kernels.
    for homes in (250, 500, 1000, 2000, 4000):
        found, wall_s, cpu_s = segment_simulated(london_w, homes)
        shapes = np.array([demand.shape for demand in found.demands])
        evaluations, total = at_fixed_k(shapes, exact=False)
        n_log_n, searched = homes * np.log(homes), found.segmentation.evaluations
        print(
            f"{homes:>5} homes: {len(found.segmentation.segments)} segments in {wall_s:.1f} s wall, "
            f"{cpu_s:.1f} s CPU, {searched:,} evaluations ({searched / n_log_n:.1f} N ln N); "
            f"at K = {FIXED_K}: {evaluations:,.0f} ({evaluations / n_log_n:.1f} N ln N)"
        )
        if homes == 1000:
            evaluations, exact_total = at_fixed_k(shapes, exact=True)
            print(
                f"      exact: {evaluations:,.0f} evaluations; ours ends {total / exact_total - 1:+.2%} from "
                "its objective"
            )


if __name__ == "__main__":
    main()
