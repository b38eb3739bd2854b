"""A fixed blend of recent level, time of day and appliances, with quantiles that track its errors."""

import numpy as np

from ..kernel import Floats
from ..results import HORIZON_MINUTES
from ..state import stored

LEARN_EVERY_MINUTES = 15
_AHEAD = np.arange(HORIZON_MINUTES)
_PERSISTENCE = np.exp(-_AHEAD / 30)


@stored
class Blend:
    __slots__ = ("last_w", "profile_w", "spread_w")

    def __init__(self, power_w: float) -> None:
        self.last_w = power_w
        self.profile_w = np.full(48, power_w, np.float32)
        self.spread_w = abs(power_w) / 2

    def observe(self, power_w: float, local_minute: int, gap_minutes: int, learning: bool) -> None:
        self.last_w = power_w
        if learning:
            slot = local_minute % 1440 // 30
            error_w = power_w - float(self.profile_w[slot])
            self.profile_w[slot] += error_w / 150
            self.spread_w += (abs(error_w) - self.spread_w) / 1440

    def forecast(self, local_minute: int, appliances_w: Floats | None) -> Floats:
        now_w = self.last_w if appliances_w is None else self.last_w + appliances_w[0]
        profile_w = self.profile_w[(local_minute + _AHEAD) % 1440 // 30]
        mean_w = _PERSISTENCE * now_w + (1 - _PERSISTENCE) * profile_w
        return np.array([mean_w, mean_w - self.spread_w, mean_w, mean_w + self.spread_w])
