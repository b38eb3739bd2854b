"""What it costs to serve a load whose distribution is known.

The best day-ahead purchase z has F(z) = (q - p) / q, and the expected cost is p z + q E[max(L - z, 0)].
For a continuous load that is the paper's p E[L | L >= z]; this form is also right where levels repeat.

Albert and Rajagopal, "Cost-of-service segmentation of energy consumers", equations 1, 2 and 9.
"""

import itertools
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from ..fleet.purchase import Prices
from ..kernel import Floats, Ints

TIERS: tuple[str, ...] = ("low", "medium", "high")

_W_PER_MW = 1e6


@dataclass(frozen=True, slots=True)
class Service:
    mean_w: float
    purchase_w: float
    cost_per_hour: float
    drawn_w: float
    """The mean with exports counted as 0: they earn nothing here."""

    @property
    def cost_per_year(self) -> float:
        return self.cost_per_hour * 365 * 24

    @property
    def cost_per_mwh(self) -> float | None:
        """None for a load that draws nothing."""
        return self.cost_per_hour * _W_PER_MW / self.drawn_w if self.drawn_w > 0 else None


def serve(load_w: Floats, prices: Prices) -> Service:
    """The best constant purchase for equally likely loads, and its cost."""
    load_w = np.asarray(load_w, np.float64)
    ahead, real_time = prices.per_mwh
    purchase_w = max(float(np.quantile(load_w, prices.purchase_level, method="inverted_cdf")), 0.0)
    shortfall_w = float(np.maximum(load_w - purchase_w, 0).mean())
    cost_per_hour = (ahead * purchase_w + real_time * shortfall_w) / _W_PER_MW
    return Service(float(load_w.mean()), purchase_w, cost_per_hour, float(np.maximum(load_w, 0).mean()))


def together(services: Iterable[Service]) -> Service:
    """Of loads that are served one by one."""
    return Service(*np.sum([astuple(service) for service in services], axis=0).tolist())


def signature_cost_per_mwh(shape: Floats, variation: float, prices: Prices) -> float:
    """The cost of a standard shape at a given ratio of standard deviation to mean.

    With one ratio for all shapes, their costs differ by shape alone, as in the paper's table II.
    """
    return serve(np.maximum(1 + variation * shape, 0), prices).cost_per_mwh or prices.per_mwh[0]


def tiers(costs: Floats, homes: Ints) -> list[str]:
    """Cut segments into three runs of cost, where the squared spread within runs, by home, is least."""
    distinct = np.unique(costs)
    if len(distinct) < len(TIERS):
        names = ("medium",) if len(distinct) == 1 else ("low", "high")
        return [names[rank] for rank in np.searchsorted(distinct, costs)]

    def spread(cuts: tuple[float, ...]) -> float:
        tier = np.searchsorted(cuts, costs, side="right")
        means = np.bincount(tier, homes * costs) / np.bincount(tier, homes)
        return float(np.sum(homes * (costs - means[tier]) ** 2))

    best = min(itertools.combinations(distinct[1:].tolist(), 2), key=spread)
    return [TIERS[tier] for tier in np.searchsorted(best, costs, side="right")]
