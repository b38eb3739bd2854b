"""Homes in segments of like demand distribution, ranked and tiered by what they cost to serve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from ..errors import WattcastError
from ..fleet.purchase import Prices
from ..kernel import Floats, Ints
from .cost import Service, serve, signature_cost_per_mwh, tiers, together
from .distribution import standard_shape
from .kmedians import k_medians, search_k
from .ks import ShapeDistances, critical_distance

PAPER_RADIUS = 0.075
_SIGNIFICANCE = 0.001


@dataclass(frozen=True)
class SegmentOptions:
    TITLE: ClassVar[str] = "Segments"

    radius: Annotated[
        float | None,
        "The median segment's largest KS distance from its centre. Default: 0.075, more for short histories.",
    ] = None
    segments: Annotated[int | None, "This many segments, in place of the search by radius."] = None
    max_segments: Annotated[int, "Where the search gives up."] = 128
    exact: Annotated[bool, "K-medians without pruning or sampling; quadratic in the homes."] = False

    def __post_init__(self) -> None:
        if self.radius is not None and not 0 < self.radius <= 1:
            raise WattcastError("--radius is a KS distance: above 0 and at most 1")
        if self.max_segments < 1 or (self.segments is not None and self.segments < 1):
            raise WattcastError("--segments and --max-segments must be at least 1")


@dataclass(frozen=True, slots=True)
class Demand:
    """All that is kept of a home."""

    samples: int
    shape: Floats
    deviation_w: float
    service: Service

    @classmethod
    def of(cls, load_w: Floats, prices: Prices) -> "Demand":
        return cls(len(load_w), standard_shape(load_w), float(load_w.std()), serve(load_w, prices))


@dataclass(frozen=True)
class Segment:
    members: Ints
    centre: int
    radius: float
    tier: str
    service: Service
    """Of its homes served one by one."""
    signature_cost_per_mwh: float


@dataclass(frozen=True)
class Segmentation:
    segments: list[Segment]
    """From the cheapest per MWh to the dearest."""
    labels: Ints
    distance: Floats
    """From each home to its segment's centre."""
    wanted_radius: float
    radii_tried: dict[int, float]
    evaluations: int


def find_segments(homes: Sequence[Demand], prices: Prices, options: SegmentOptions) -> Segmentation:
    distances = ShapeDistances(np.array([home.shape for home in homes]))
    # Below the critical distance, segments would tell apart what differs by chance alone.
    samples = int(np.median([home.samples for home in homes]))
    radius = options.radius or min(max(PAPER_RADIUS, critical_distance(samples, samples, _SIGNIFICANCE)), 1)
    if options.segments:
        clustering = k_medians(distances, options.segments, exact=options.exact)
        tried = {len(clustering.centres): clustering.median_radius}
    else:
        clustering, tried = search_k(distances, radius, options.max_segments, exact=options.exact)

    clusters = np.unique(clustering.labels)
    members = [np.flatnonzero(clustering.labels == cluster) for cluster in clusters]
    services = [together(homes[home].service for home in group.tolist()) for group in members]
    costs = np.array([service.cost_per_mwh or prices.per_mwh[0] for service in services])
    tier_names = tiers(costs, np.array([len(group) for group in members]))
    variations = [home.deviation_w / home.service.drawn_w for home in homes if home.service.drawn_w > 0]
    variation = float(np.median(variations)) if variations else 0.0

    segments, labels = [], np.empty(len(homes), np.int64)
    for rank, i in enumerate(sorted(range(len(costs)), key=lambda i: costs[i])):
        centre = int(clustering.centres[clusters[i]])
        reach = float(clustering.distance[members[i]].max())
        signature_cost = signature_cost_per_mwh(homes[centre].shape, variation, prices)
        segments.append(Segment(members[i], centre, reach, tier_names[i], services[i], signature_cost))
        labels[members[i]] = rank
    return Segmentation(segments, labels, clustering.distance, radius, tried, distances.evaluations)
