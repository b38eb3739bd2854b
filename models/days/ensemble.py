"""The experts and their combination."""

import numpy as np

from ..kernel import Floats
from ..state import stored
from .calendar import clock_hours, day_start_s
from .context import DayContext
from .history import DayHistory
from .result import DayAhead


@stored
class Ensemble:
    __slots__ = ("country",)

    def __init__(self, country: str | None) -> None:
        self.country = country

    def turn_day(
        self,
        history: DayHistory,
        actual_w: Floats,
        previous: DayAhead | None,
        context: DayContext,
        levels_w: Floats | None,
    ) -> DayAhead | None:
        days_w = history.power_w()
        known = ~np.isnan(days_w)
        if not known.any():
            return None
        days_w = np.where(known, days_w, days_w[known].mean())
        experts_w = np.array([days_w[-1], days_w[-7:].mean(axis=0), days_w[-35:].mean(axis=0)])
        weights = np.array([0.1, 0.35, 0.55])
        recent_w = np.sort(days_w[-28:], axis=0)
        quantiles_w = recent_w[[len(recent_w) * tenth // 10 for tenth in (1, 5, 9)]]
        curves_w = np.vstack((weights @ experts_w, quantiles_w, experts_w))
        return DayAhead(
            day_start_s(history.timezone, history.end_day),
            "ok" if len(history) >= 7 else "warming_up",
            curves_w[:, clock_hours(history.timezone, history.end_day)],
            weights,
            [],
            None,
            [],
            np.empty(0) if levels_w is None else levels_w,
        )
