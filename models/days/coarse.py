"""The next three hours of a meter that reports every 5 to 60 minutes."""

import numpy as np

from ..results import HORIZON_MINUTES, Forecast
from ..state import stored
from .result import DayAhead


@stored
class CoarseForecaster:
    __slots__ = ("_last_w", "_level_w", "_next_start_s", "_spread_w", "step_s", "timezone")

    def __init__(self, timezone: str, step_s: int) -> None:
        self.timezone = timezone
        self.step_s = step_s
        self._next_start_s = 0
        self._last_w = self._spread_w = 0.0
        self._level_w: float | None = None

    def update(self, start_s: int, power_w: float, day_ahead: DayAhead | None) -> None:
        level_w = power_w if self._level_w is None else self._level_w
        self._spread_w += 0.05 * (abs(power_w - level_w) - self._spread_w)
        self._level_w = level_w + 0.05 * (power_w - level_w)
        self._last_w = power_w
        self._next_start_s = start_s + self.step_s

    def forecast(self, day_ahead: DayAhead | None) -> Forecast:
        ahead_s = np.arange(0, HORIZON_MINUTES * 60, self.step_s)
        base_w = (
            (self._level_w or 0.0) if day_ahead is None else day_ahead.mean_at(self._next_start_s + ahead_s)
        )
        mean_w = base_w + np.exp(-(ahead_s + self.step_s) / 2400) * (self._last_w - base_w)
        status = "warming_up" if day_ahead is None else day_ahead.status
        return Forecast(
            self._next_start_s,
            self.step_s,
            status,
            mean_w,
            mean_w - self._spread_w,
            mean_w,
            mean_w + self._spread_w,
        )
