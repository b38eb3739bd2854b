"""Homes gathered into super-consumers, in time and memory that grow linearly with their number.

PAM picks medoids in each chunk of homes, then among the chunks' medoids, until one chunk is left. Unlike in
the paper, a medoid then weighs as much as the homes that it stands for. Every home joins its nearest medoid.
Curves are read twice, a batch at a time: for their features, and to add them up.

Auder, Cugliari, Goude and Poggi, "Scalable Clustering of Individual Electrical Curves for Profiling and
Bottom-Up Forecasting", section 6.1.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import kmedoids
import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial.distance import cdist

from ..kernel import Floats, Ints
from .energies import relative_contributions, typical
from .selection import feature_weights

# Gives the same batches of [home, time] at each call, with NaN for a gap.
Curves = Callable[[], Iterable[Floats]]

SUPER_CONSUMERS = 200
CHUNK = 5000

_MIN_MEAN_HOMES = 4


@dataclass(frozen=True)
class SuperConsumers:
    labels: Ints
    """For each home. One that is flat or silent is in super-consumer 0, the largest."""
    curves_w: Floats
    """[super-consumer, time], adding up to the fleet's total."""
    scales: Ints
    """The wavelet scales that were selected; 0 is the finest."""
    outliers: int
    """Homes that had no say in the medoids."""


def gather(
    curves: Curves, points_per_day: int, count: int | None = None, chunk: int = CHUNK
) -> SuperConsumers:
    """Without `count`, 200 super-consumers, or one for every four homes of a smaller fleet."""
    contributions = np.concatenate([relative_contributions(batch, points_per_day) for batch in curves()])
    kept, usable = typical(contributions), ~np.isnan(contributions[:, 0])
    labels, scales = np.zeros(len(contributions), np.int64), np.zeros(0, np.int64)
    if kept.sum() > 1:
        weights = feature_weights(contributions[kept])
        scales = np.flatnonzero(weights)
        if len(scales):
            features = (contributions * weights)[:, scales]
            count = count or min(SUPER_CONSUMERS, max(int(usable.sum()) // _MIN_MEAN_HOMES, 2))
            medoids = features[kept][chunked_pam(features[kept], count, chunk)]
            labels[usable] = by_size(vq(features[usable], medoids)[0])
    return SuperConsumers(labels, cluster_totals_w(curves, labels), scales, int(np.sum(~kept)))


def chunked_pam(points: Floats, count: int, chunk: int = CHUNK) -> Ints:
    """The rows that are medoids."""
    # A chunk must shrink for the rounds to end.
    chunk = max(chunk, 4 * count)
    candidates = np.random.default_rng(0).permutation(len(points))
    homes = np.ones(len(points))
    while len(candidates) > count:
        medoids = []
        for rows in np.array_split(candidates, math.ceil(len(candidates) / chunk)):
            chosen, labels = _pam(points[rows], homes[rows], count)
            homes[rows[chosen]] = np.bincount(labels, homes[rows], len(chosen))
            medoids.append(rows[chosen])
        candidates = np.concatenate(medoids)
    return candidates


def cluster_totals_w(curves: Curves, labels: Ints) -> Floats:
    """[cluster, time], NaN where nobody reported.

    The fleet's total is the mean of the homes that report, times all homes. The clusters add up to that.
    """
    sums_w = reporting = None
    first = 0
    for batch in curves():
        if sums_w is None or reporting is None:
            sums_w, reporting = np.zeros((labels.max() + 1, batch.shape[1])), np.zeros(batch.shape[1])
        missing = np.isnan(batch)
        reporting += len(batch)
        if missing.any():
            reporting -= missing.sum(axis=0)
            batch = np.where(missing, 0, batch)
        for label, curve_w in zip(labels[first : first + len(batch)], batch, strict=True):
            sums_w[label] += curve_w
        first += len(batch)
    assert sums_w is not None and reporting is not None, "a fleet has at least one home"
    return sums_w * (len(labels) / np.where(reporting > 0, reporting, np.nan))


def by_size(labels: Ints, weights: Ints | None = None) -> Ints:
    """The same clusters, numbered from 0 for the largest."""
    dense = np.unique(labels, return_inverse=True)[1]
    return np.argsort(np.argsort(-np.bincount(dense, weights), kind="stable"))[dense]


def _pam(points: Floats, weights: Floats, count: int) -> tuple[Ints, Ints]:
    distances = np.empty((len(points), len(points)), np.float32)
    for first in range(0, len(points), 256):
        distances[first : first + 256] = cdist(points[first : first + 256], points)
    distances *= weights[:, None]
    # One thread: with more, the result would depend on their timing.
    found = kmedoids.fasterpam(distances, count, random_state=0, n_cpu=1)
    return found.medoids.astype(np.int64), found.labels.astype(np.int64)
