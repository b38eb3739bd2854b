"""The London homes, for the fleet and segment benchmarks."""

import os
from pathlib import Path

import numpy as np

from wattcast.replay.readers import open_meters

DATA = Path(os.environ.get("WATTCAST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
START_S = 1356998400  # 2013-01-01T00:00Z


def london_half_hours_w() -> np.ndarray:
    """[home, half hour of 2013], NaN for a gap."""
    sources = open_meters([DATA / "london"])
    curves_w = np.full((len(sources), 365 * 48), np.nan, np.float32)
    for curve_w, source in zip(curves_w, sources, strict=True):
        for block in source.blocks():
            curve_w[(block.timestamp_s - START_S) // 1800] = block.power_w
    return curves_w
