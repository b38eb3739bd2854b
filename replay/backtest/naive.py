"""The two naive rivals, against which every model's skill is measured."""

import numpy as np

from ...models.kernel import Floats
from .home import Home, mean_of_known


class LastReading:
    """Repeat the last reading."""

    def learn(self, past: Home) -> None:
        pass

    def forecast(self, past: Home) -> Floats:
        return np.full(past.horizon, past.power_w[-1])


class WeekMean:
    """The mean of the same step over the seven days before; NaN where none of them was read."""

    def learn(self, past: Home) -> None:
        pass

    def forecast(self, past: Home) -> Floats:
        return mean_of_known(earlier_days(past, np.arange(past.horizon), 7))


def earlier_days(past: Home, offsets: np.ndarray, days: int) -> Floats:
    """The readings at `offsets` steps from the origin on each day before, yesterday first."""
    steps = len(past) + offsets - past.steps_per_day * np.arange(1, days + 1)[:, None]
    return np.where(steps >= 0, past.power_w[np.maximum(steps, 0)], np.nan)
