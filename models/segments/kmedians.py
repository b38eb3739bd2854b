"""K-medians of demand distributions, with few distance evaluations.

Homes go to the nearest centre, and each centre moves to the member with the least total distance to the
others, until nothing moves. Two things bring the cost from N^2 / K down to about N log N:

- Pruning. By the triangle inequality a centre at least twice as far from a home's own centre as the home is
  cannot be nearer, and a centre that moved by m is at most m nearer than it was.
- Sampled medians. Members are ranked by their distance to about log N of them, and only the best log N are
  measured against all.

The bounded distance is not quite a metric, so pruning is approximate too.

Albert and Rajagopal, "Cost-of-service segmentation of energy consumers", algorithm 1 and section IV-A.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..kernel import Floats, Ints
from .ks import ShapeDistances

_MAX_ROUNDS = 50


@dataclass(frozen=True)
class Clustering:
    centres: Ints
    labels: Ints
    distance: Floats
    """From each home to its centre."""

    @property
    def radii(self) -> Floats:
        radii = np.zeros(len(self.centres))
        np.maximum.at(radii, self.labels, self.distance)
        return radii

    @property
    def median_radius(self) -> float:
        return float(np.median(self.radii))


def k_medians(distances: ShapeDistances, k: int, *, exact: bool = False, seed: int = 0) -> Clustering:
    """Gives fewer than k clusters where there are fewer distinct shapes. `exact` takes no short cuts."""
    random = np.random.default_rng(seed)
    centres, labels = _spread_centres(distances, k, random)
    floors = np.zeros((len(distances), len(centres)))
    for round_ in range(_MAX_ROUNDS):
        labels = _assign(distances, centres, labels, None if exact else floors)
        moved = np.array(
            [
                _median(distances, np.flatnonzero(labels == cluster), centre, None if exact else seed)
                for cluster, centre in enumerate(centres)
            ]
        )
        if np.array_equal(moved, centres) or round_ == _MAX_ROUNDS - 1:
            break
        floors -= distances.between(centres, moved)
        centres = moved
    return Clustering(centres, labels, distances.between(np.arange(len(labels)), centres[labels]))


def search_k(
    distances: ShapeDistances, radius: float, max_k: int, *, exact: bool = False
) -> tuple[Clustering, dict[int, float]]:
    """The fewest clusters whose median radius is within `radius`, and the median radius at each K tried.

    K doubles until it is enough, and is then bisected.
    """
    max_k = min(max_k, len(distances))
    tried: dict[int, Clustering] = {}

    def is_enough(k: int) -> bool:
        tried[k] = k_medians(distances, k, exact=exact)
        return tried[k].median_radius <= radius

    too_few, enough = 0, 1
    while not is_enough(enough):
        too_few = enough
        if enough == max_k:
            break
        enough = min(2 * enough, max_k)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return tried[enough], {k: clustering.median_radius for k, clustering in tried.items()}


def _spread_centres(distances: ShapeDistances, k: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Each next centre is drawn with a chance in proportion to its distance from the centres so far."""
    homes = np.arange(len(distances))
    centres = [int(random.integers(len(homes)))]
    labels = np.zeros(len(homes), np.int64)
    nearest = distances.between(homes, centres[0])
    while len(centres) < k and nearest.any():
        centre = int(random.choice(homes, p=nearest / nearest.sum()))
        in_reach = homes[distances.between(np.array(centres), centre)[labels] < 2 * nearest]
        distance = distances.between(in_reach, centre)
        nearer = distance < nearest[in_reach]
        labels[in_reach[nearer]], nearest[in_reach[nearer]] = len(centres), distance[nearer]
        centres.append(centre)
    return np.array(centres), labels


def _assign(distances: ShapeDistances, centres: Ints, labels: Ints, floors: Floats | None) -> Ints:
    """`floors[home, cluster]` bounds their distance from below, and is kept up to date. None: no pruning."""
    homes = np.arange(len(labels))
    labels = labels.copy()
    nearest = distances.between(homes, centres[labels])
    if floors is not None:
        floors[homes, labels] = nearest
    for cluster, centre in enumerate(centres):
        asked = homes
        if floors is not None:
            in_reach = distances.between(centres, centre)[labels] < 2 * nearest
            asked = homes[in_reach & (floors[:, cluster] < nearest)]
        distance = distances.between(asked, centre)
        if floors is not None:
            floors[asked, cluster] = distance
        nearer = distance < nearest[asked]
        labels[asked[nearer]], nearest[asked[nearer]] = cluster, distance[nearer]
    return labels


def _median(distances: ShapeDistances, members: Ints, centre: int, seed: int | None) -> int:
    """The present centre wins ties, so the total distance falls with each move. No seed: no sampling."""
    candidates = members
    sample_size = math.ceil(math.log2(len(members) + 1))
    if seed is not None and len(members) > 2 * sample_size:
        # Each home keeps its lot from round to round, so most of the sample's distances are known already.
        lots = np.random.default_rng(seed).random(len(distances))[members]
        sample = members[np.argsort(lots)[:sample_size]]
        partial = distances.between(members[:, None], sample)
        partial_mean = partial.sum(axis=1) / (sample_size - np.isin(members, sample))
        candidates = members[np.argsort(partial_mean, kind="stable")[:sample_size]]
    candidates = np.append(centre, candidates)
    return int(candidates[distances.between(candidates[:, None], members).sum(axis=1).argmin()])
