"""How each expert has done for this meter, alone and as a part of the mix.

An expert's head start is leaning - 4 log(loss / median loss). The loss is its discounted squared error. The
leaning moves down the gradient of the published mean's squared error (exponentiated gradient), so it also
rewards an expert that is poor alone but makes up for the others.
"""

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel
from ..state import stored
from .experts import EXPERTS, Advice

_LOSS_POWER = 4.0
_LOSS_FORGETTING = 0.96
# In days: errors that every expert is taken to have made, so that a first lucky day decides little.
_PRIOR_LOSS = 0.5

_LEANING_RATE, _LEANING_FORGETTING, _MAX_LEANING = 1.5, 0.99, 3.0
# In spreads: no one hour may count for more.
_MAX_DEPARTURE = 4.0


@stored
class Record:
    __slots__ = ("_leaning", "_losses", "_pulls", "_spread_w")

    def __init__(self) -> None:
        self._losses = np.zeros(len(EXPERTS))
        self._leaning = np.zeros(len(EXPERTS))
        self._pulls = np.empty((len(EXPERTS), 0), np.float16)
        self._spread_w = np.empty(0, np.float32)

    def standing(self) -> Floats:
        """The logarithm of each expert's loss over the median expert's."""
        logs = np.log(self._losses + _PRIOR_LOSS)
        return logs - np.sort(logs)[len(logs) // 2]

    def head_start(self, standing: Floats) -> Floats:
        return self._leaning - _LOSS_POWER * standing

    def score_experts(self, experts_w: Floats, actual_w: Floats) -> None:
        """Each day has the same say, however hard it was."""
        _add_losses(np.ascontiguousarray(experts_w), actual_w, self._losses)

    def note_mix(self, weights: Floats, spread_w: Floats, hours: Ints, curves_w: Floats) -> None:
        """`curves_w` is as in `DayAhead`, at the wall-clock `hours` by which the other two are indexed."""
        pulls = np.empty((len(EXPERTS), len(hours)))
        self._spread_w = np.empty(len(hours), np.float32)
        _weigh_departures(weights, spread_w, hours, curves_w, pulls, self._spread_w)
        self._pulls = pulls.astype(np.float16)

    def score_mix(self, error_w: Floats) -> None:
        """The noted mean less the truth, NaN where that is unknown."""
        _lean(self._pulls.astype(np.float32), error_w / self._spread_w, self._leaning)


def day_to_score(advice: Advice) -> Floats | None:
    """The day that has just ended, unless it is incomplete, or it or the day before was spent away."""
    actual_w = advice.past.complete_w[-1]
    return None if np.isnan(actual_w[0]) or advice.past.away[-2:].any() else actual_w


@kernel
def _add_losses(experts_w: Floats, actual_w: Floats, losses: Floats) -> None:
    today, mean = np.zeros(len(losses)), 0.0
    for expert in range(len(losses)):
        for hour in range(len(actual_w)):
            today[expert] += (experts_w[expert, hour] - actual_w[hour]) ** 2
        mean += today[expert] / len(losses)
    for expert in range(len(losses) if mean > 0 else 0):
        losses[expert] = _LOSS_FORGETTING * losses[expert] + today[expert] / mean


@lean_kernel
def _weigh_departures(
    weights: Floats, spread_w: Floats, hours: Ints, curves_w: Floats, pulls: Floats, noted_spread_w: Floats
) -> None:
    for column, hour in enumerate(hours):
        noted_spread_w[column] = spread_w[hour]
        for expert in range(len(pulls)):
            departure = (curves_w[4 + expert, column] - curves_w[0, column]) / spread_w[hour]
            pulls[expert, column] = weights[hour, expert] * min(
                max(departure, -_MAX_DEPARTURE), _MAX_DEPARTURE
            )


@lean_kernel
def _lean(pulls: Floats, errors: Floats, leaning: Floats) -> None:
    for expert in range(len(leaning)):
        gradient = 0.0
        for hour in range(len(errors)):
            if not np.isnan(errors[hour]):
                gradient += pulls[expert, hour] * min(max(errors[hour], -_MAX_DEPARTURE), _MAX_DEPARTURE)
        moved = _LEANING_FORGETTING * leaning[expert] - _LEANING_RATE * gradient / len(errors)
        leaning[expert] = min(max(moved, -_MAX_LEANING), _MAX_LEANING)
