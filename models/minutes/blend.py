"""The published forecast: experts blended with weights that each meter learns for itself.

Every quarter hour of event time the blend writes down what its experts say, and learns from the notes whose
horizon has just passed. So asking for a forecast never changes what is learned.
"""

from typing import NamedTuple

import numpy as np

from ..kernel import Bools, Floats, Ints
from ..results import HORIZON_MINUTES
from ..state import stored
from . import regression
from .analogs import sequels
from .experts import SPAN_ENDS, Expert, appliance_curves, expert_table
from .history import RECENT_MINUTES, SLOT_MINUTES, History, unroll
from .profiles import profiles
from .recipes import LAYOUT, MOMENTS, PAIRS, PRIOR_WEIGHTS, TUNING, WEIGHT_SET_OF_SPAN, WEIGHT_SETS
from .regression import TURN_MINUTES

# Each span keeps a ring of notes, as many as are written before the first of them comes due.
_RING_SIZES = -(-SPAN_ENDS // TURN_MINUTES)
_RING_STARTS = _RING_SIZES.cumsum() - _RING_SIZES
_LONGEST_RING = int(_RING_SIZES[-1])
_SPANS_IN_SET = np.bincount(WEIGHT_SET_OF_SPAN)
_AHEAD = np.arange(HORIZON_MINUTES)


class Evidence(NamedTuple):
    """What the blend is told besides the mains."""

    p_on: Floats
    on_set: Bools
    on: Bools
    level_w: Floats
    usual_w: float
    day_ahead_w: Floats
    day_ahead_minute: int


@stored
class Blend:
    __slots__ = ("history", "moments", "noted_turns", "notes", "stretch", "weights")

    def __init__(self) -> None:
        self.history = History()
        self.weights: Floats = PRIOR_WEIGHTS.astype(np.float32)
        self.moments: Floats = np.zeros((WEIGHT_SETS, MOMENTS), np.float32)
        self.stretch: Floats = np.ones((len(SPAN_ENDS), 2), np.float32)
        self.notes: Floats = np.zeros((_RING_SIZES.sum(), len(Expert) + len(LAYOUT) + 1), np.float32)
        self.noted_turns: Ints = np.full(_LONGEST_RING, -1, np.int64)

    def forecast(self, local_minute: int, evidence: Evidence) -> Floats:
        """Rows of mean, p10, p50 and p90, from the minute after the history's last."""
        table, curves, outputs, scale_w = self._consult(local_minute, evidence)
        return regression.by_minute(
            table,
            curves,
            outputs,
            self.weights,
            self.stretch,
            scale_w,
            # No export for a home that has never exported, and no wild extrapolation for any.
            2 * self.history.lowest_w,
            2 * self.history.highest_w,
            SPAN_ENDS,
            WEIGHT_SET_OF_SPAN,
            LAYOUT,
            PAIRS,
        )

    def learn(self, local_minute: int, evidence: Evidence) -> None:
        """Call when the history reaches a multiple of `TURN_MINUTES`."""
        history = self.history
        turn = history.next_minute // TURN_MINUTES
        rows = _RING_STARTS + turn % _RING_SIZES
        regression.learn_due(
            self.notes,
            rows,
            self.noted_turns[(turn - _RING_SIZES) % _LONGEST_RING] == turn - _RING_SIZES,
            history.recent_w[(history.next_minute - HORIZON_MINUTES + _AHEAD) % RECENT_MINUTES],
            self.moments,
            self.stretch,
            SPAN_ENDS,
            WEIGHT_SET_OF_SPAN,
            _SPANS_IN_SET,
            LAYOUT,
            PAIRS,
            TUNING,
        )
        # One set a turn spreads the work.
        due = turn % WEIGHT_SETS
        regression.solve(self.moments[due], PRIOR_WEIGHTS[due], self.weights[due], LAYOUT, TUNING)
        table, _, outputs, scale_w = self._consult(local_minute, evidence)
        regression.take_notes(self.notes, rows, table, outputs, scale_w)
        self.noted_turns[turn % _LONGEST_RING] = turn

    def _consult(self, local_minute: int, evidence: Evidence) -> tuple[Floats, Floats, Floats, float]:
        history = self.history
        past_w, roots, minutes_w, floor_w, scale_w = unroll(
            history.codes, history.slot, history.recent_w, history.next_minute
        )
        phase = local_minute % SLOT_MINUTES
        # The day of the horizon's middle; day 0 was a Thursday.
        weekday = ((local_minute + HORIZON_MINUTES // 2) // 1440 + 3) % 7
        curves = appliance_curves(*evidence[:5], minutes_w[0], floor_w)
        table = expert_table(
            curves,
            profiles(past_w, roots, weekday, minutes_w, floor_w, scale_w),
            sequels(past_w, roots, minutes_w, floor_w, scale_w, phase, SPAN_ENDS),
            evidence.day_ahead_w,
            evidence.day_ahead_minute,
            past_w,
            minutes_w,
            floor_w,
            scale_w,
            phase,
            SPAN_ENDS,
        )
        return (
            table,
            curves,
            regression.combine(table, self.weights, WEIGHT_SET_OF_SPAN, LAYOUT, PAIRS),
            scale_w,
        )
