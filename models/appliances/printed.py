"""The ON-set exactly as Dinesh, Makonin and Bajić print it: equations 3 to 12, with dummy appliances.

It is kept for comparison. It counts an OFF appliance as ON from the moment its spell ends, and takes the
tightest cluster to be ON even where that is a cluster of OFF appliances.
"""

import numpy as np

from ..kernel import Bools, Floats, Ints
from .spectral import affinities, eigen, eigengap, embedding, k_means, laplacian


def distance(is_on: Bools, stays: Floats) -> Floats:
    """Equations 5 and 7, from the chance that each present spell lasts until the target time."""
    return np.where(is_on, 1.0 - stays, stays)


def on_set(distances: Floats) -> tuple[Bools, Ints]:
    """Who is ON, and each appliance's cluster. The diagonal holds the distance to an appliance's dummy."""
    count = len(distances)
    if count < 2:
        # No graph to cut: a lone appliance is ON if it is close to its dummy.
        return distances.diagonal() < 0.5, np.zeros(count, np.int64)
    vectors, clusters = _spectrum(distances)
    points = embedding(vectors, clusters)
    labels = k_means(points, clusters)

    singles = np.flatnonzero(np.bincount(labels)[labels] == 1)
    with_dummies = np.concatenate([np.arange(count), singles])
    if len(singles):
        # A dummy's row copies its appliance's, and the diagonal entry lands between the two.
        points = embedding(_spectrum(distances[np.ix_(with_dummies, with_dummies)])[0], clusters)
    found = np.unique(labels)
    spreads = [average_distance(points[labels[with_dummies] == label]) for label in found]
    return labels == found[np.argmin(np.round(spreads, 9))], labels


def average_distance(points: Floats) -> float:
    """Equation 12, the AED."""
    return float(np.linalg.norm(points - points.mean(axis=0), axis=1).mean())


def _spectrum(distances: Floats) -> tuple[Floats, int]:
    values, vectors = eigen(laplacian(affinities(np.ascontiguousarray(distances), False)))
    return vectors, eigengap(values, False)
