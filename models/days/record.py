"""How each expert has done for this meter."""

import numpy as np

from ..kernel import Floats
from ..state import stored
from .experts import EXPERTS, Advice

_FORGETTING = 0.96
# In days: errors that every expert is taken to have made, so that a first lucky day decides little.
_PRIOR = 0.5


@stored
class Record:
    """Discounted squared errors. Each day has the same say, however hard it was, and days away have none."""

    __slots__ = ("_losses",)

    def __init__(self) -> None:
        self._losses = np.zeros(len(EXPERTS))

    def learn(self, experts_w: Floats, actual_w: Floats) -> None:
        losses = ((experts_w - actual_w) ** 2).sum(axis=1)
        total = float(losses.sum())
        if total > 0:
            self._losses = _FORGETTING * self._losses + losses * (len(losses) / total)

    def standing(self) -> Floats:
        """The logarithm of each expert's loss over the median expert's."""
        logs = np.log(self._losses + _PRIOR)
        return logs - np.sort(logs)[len(logs) // 2]


def day_to_score(advice: Advice) -> Floats | None:
    """The day that has just ended, unless it is incomplete, or it or the day before was spent away."""
    actual_w = advice.past.complete_w[-1]
    return None if np.isnan(actual_w[0]) or advice.past.away[-2:].any() else actual_w
