"""The forecast of one local day."""

from typing import cast

import numpy as np

from ..clock import HOUR_S
from ..kernel import Floats, Ints
from ..results import Status
from ..state import stored

EXPERTS = ("persistence", "week_mean", "long_profile")


@stored
class DayAhead:
    """Hourly values from local midnight: 23, 24 or 25 of them."""

    __slots__ = (
        "_curves_w",
        "_weights",
        "levels_w",
        "notices",
        "prototypes_version",
        "shape",
        "start_s",
        "status",
    )

    step_s = HOUR_S

    def __init__(
        self,
        start_s: int,
        status: Status,
        curves_w: Floats,
        weights: Floats,
        shape: list[int],
        prototypes_version: int | None,
        notices: list[str],
        levels_w: Floats,
    ) -> None:
        """The rows of `curves_w` are the mean, the three quantiles and then each of EXPERTS."""
        self.start_s = start_s
        self.status = cast(Status, status)
        self._curves_w = np.array(curves_w, np.float32, order="C")
        self._weights = np.array(weights, np.float32)
        self.shape = shape
        """The likeliest DTW prototype for each period of the day."""
        self.prototypes_version = prototypes_version
        """The version of the fleet's prototypes that `shape` refers to, or None for the meter's own."""
        self.notices = notices
        self.levels_w = np.array(levels_w, np.float32)
        """The power levels that the day can be decomposed into."""

    @property
    def end_s(self) -> int:
        return self.start_s + HOUR_S * self._curves_w.shape[1]

    @property
    def mean_w(self) -> Floats:
        return self._curves_w[0]

    @property
    def p10_w(self) -> Floats:
        return self._curves_w[1]

    @property
    def p50_w(self) -> Floats:
        return self._curves_w[2]

    @property
    def p90_w(self) -> Floats:
        return self._curves_w[3]

    @property
    def experts_w(self) -> dict[str, Floats]:
        """Each expert's own forecast."""
        return dict(zip(EXPERTS, self._curves_w[4:], strict=True))

    @property
    def weights(self) -> dict[str, float]:
        """Each expert's share of `mean_w`, averaged over the hours."""
        return dict(zip(EXPERTS, self._weights.tolist(), strict=True))

    def mean_at(self, times_s: Ints) -> Floats:
        """The mean of the hour that holds each time. Beyond its end, the day repeats."""
        return self.mean_w[(times_s - self.start_s) // HOUR_S % len(self.mean_w)]
