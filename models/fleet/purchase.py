"""How much to buy a day ahead, when a shortfall costs more and a surplus is lost.

Buying z at price p and the rest of a load L at the real-time price q costs p z + q max(L - z, 0). Its
expected value is least where P(L <= z) = (q - p) / q: the newsvendor's rule.

Albert and Rajagopal, "Cost-of-service segmentation of energy consumers", equation 1.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, ClassVar

import numpy as np

from ..errors import WattcastError
from ..kernel import Floats

_NORMAL = NormalDist()


@dataclass(frozen=True)
class Prices:
    TITLE: ClassVar[str] = "Prices"

    day_ahead_price: Annotated[float | None, "Price of a MWh bought the day before."] = None
    real_time_price: Annotated[float | None, "Price of a MWh bought at the time of use."] = None

    def __post_init__(self) -> None:
        ahead, real_time = self.day_ahead_price, self.real_time_price
        if ahead is None and real_time is None:
            return
        if ahead is None or real_time is None:
            raise WattcastError("give both --day-ahead-price and --real-time-price, or neither")
        if not (0 < ahead < real_time < math.inf and 0 < self.purchase_level < 1):
            raise WattcastError(
                f"--day-ahead-price ({ahead:g}) must be above 0 and below --real-time-price ({real_time:g}): "
                "otherwise it pays to buy everything in one market"
            )

    @property
    def are_set(self) -> bool:
        return self.day_ahead_price is not None

    @property
    def per_mwh(self) -> tuple[float, float]:
        """The day-ahead price and the real-time price."""
        if self.day_ahead_price is None or self.real_time_price is None:
            raise WattcastError("no prices are set: give --day-ahead-price and --real-time-price")
        return self.day_ahead_price, self.real_time_price

    @property
    def purchase_level(self) -> float:
        """The chance that the best purchase covers the load."""
        ahead, real_time = self.per_mwh
        return (real_time - ahead) / real_time


def optimal_purchase_w(p10_w: Floats, p50_w: Floats, p90_w: Floats, prices: Prices) -> Floats:
    """The best purchase for each step of a forecast; none where the fleet is expected to export.

    Each side of the median is taken as half a normal distribution through the given quantile.
    """
    spreads = _NORMAL.inv_cdf(prices.purchase_level) / _NORMAL.inv_cdf(0.9)
    spread_w = np.subtract(p90_w, p50_w) if spreads > 0 else np.subtract(p50_w, p10_w)
    return np.maximum(p50_w + spreads * spread_w, 0.0)
