"""A home's demand distribution, as a fixed number of equally likely levels.

Albert and Rajagopal, "Cost-of-service segmentation of energy consumers", section II-A.
"""

import numpy as np

from ..kernel import Floats

# Distances between distributions come in steps of 1 / LEVELS.
LEVELS = 500


def standard_shape(load_w: Floats) -> Floats:
    """The rising quantiles of the load once its mean is 0 and its variance 1. A constant load gives zeros."""
    ordered = np.sort(load_w).astype(np.float64)
    if ordered[0] == ordered[-1]:
        return np.zeros(LEVELS, np.float32)
    ranks = ((np.arange(LEVELS) + 0.5) * len(ordered) / LEVELS).astype(np.int64)
    return ((ordered[ranks] - ordered.mean()) / ordered.std()).astype(np.float32)
