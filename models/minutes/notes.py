"""What the experts and the blend said at past turns, and learning from it once the outcome is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.band import adjust
from ..core.blend import absorb, solve
from ..core.design import Layout
from ..core.expert import CURVES, P10, P50, P90
from ..kernel import Bools, Floats, Ints, kernel, lean_kernel
from ..state import stored, upgrade
from .experts import NAMES
from .spans import SET_OF_SPAN, SETS, SPAN_ENDS, SPAN_STARTS, TURN_MINUTES, TURNS_TO_PASS

# Each span keeps a ring of as many notes as are written before the first of them comes due.
_RING_STARTS = TURNS_TO_PASS.cumsum() - TURNS_TO_PASS
_ROWS, _TURNS = int(TURNS_TO_PASS.sum()), int(TURNS_TO_PASS[-1])
# A value is kept in 16 bits, as the signed square root of its ratio to the home's scale.
_CODES_PER_ROOT = 256.0

# A set of only a few minutes sees few of a day's switches, so its lessons count for less beside the priors.
_SET_MINUTES = np.bincount(SET_OF_SPAN, SPAN_ENDS - SPAN_STARTS)
_DAYS_OF_LESSON: Any = TURN_MINUTES / 1440 / np.bincount(SET_OF_SPAN) * np.minimum(_SET_MINUTES / 10, 1)
_CALIBRATION_RATE = 0.03
WIDEST = 2.5


@stored
class Notes:
    __slots__ = ("codes", "experts", "scales_w", "turns")
    SHAPES = {"codes": (_ROWS, None), "scales_w": (_TURNS,), "turns": (_TURNS,)}

    def __init__(self, experts: Sequence[str] = NAMES) -> None:
        self.experts = ",".join(experts)
        self.codes: Ints = np.zeros((_ROWS, len(experts) + len(CURVES)), np.int16)
        self.scales_w: Floats = np.zeros(_TURNS, np.float32)
        self.turns: Ints = np.full(_TURNS, -_TURNS - 1, np.int32)

    def suit(self, experts: Sequence[str]) -> bool:
        return self.experts == ",".join(experts) and self.codes.shape[1] == len(experts) + len(CURVES)

    def write(self, turn: int, table: Floats, outputs: Floats, scale_w: float) -> None:
        """`table` is [span, expert], and `outputs` [span, curve]."""
        if table.shape[1] + outputs.shape[1] != self.codes.shape[1]:
            raise ValueError(f"these notes are of the experts {self.experts}")
        self.turns[turn % _TURNS], self.scales_w[turn % _TURNS] = turn, scale_w
        _write(self.codes, turn, table, outputs, scale_w)

    def due(self, turn: int) -> tuple[Floats, Bools]:
        """For each span the experts, outputs and scale of the note now due, and whether there is one."""
        return _read(self.codes, self.scales_w, self.turns, turn)


@upgrade("Notes", 1)
def _start_afresh(_: dict) -> Notes:
    return Notes()


@lean_kernel
def _write(codes: Ints, turn: int, table_w: Floats, outputs_w: Floats, scale_w: float) -> None:
    experts = table_w.shape[1]
    for span in range(len(SPAN_ENDS)):
        row = codes[_RING_STARTS[span] + turn % TURNS_TO_PASS[span]]
        for column in range(len(row)):
            power_w = table_w[span, column] if column < experts else outputs_w[span, column - experts]
            code = min(np.rint(np.sqrt(abs(power_w) / scale_w) * _CODES_PER_ROOT), 32767.0)
            row[column] = code if power_w > 0 else -code


@kernel
def _read(codes: Ints, scales_w: Floats, turns: Ints, turn: int) -> tuple[Floats, Bools]:
    notes_w = np.empty((len(SPAN_ENDS), codes.shape[1] + 1))
    noted = np.empty(len(SPAN_ENDS), np.bool_)
    for span in range(len(SPAN_ENDS)):
        written = turn - TURNS_TO_PASS[span]
        row = codes[_RING_STARTS[span] + turn % TURNS_TO_PASS[span]]
        noted[span] = turns[written % _TURNS] == written
        notes_w[span, -1] = scale_w = scales_w[written % _TURNS]
        for column in range(len(row)):
            notes_w[span, column] = (
                row[column] * abs(np.float64(row[column])) * (scale_w / _CODES_PER_ROOT**2)
            )
    return notes_w, noted


@kernel
def learn_due(
    blend: tuple[Layout, Floats, Floats],
    learned: tuple[Floats, Floats],
    notes: tuple[Ints, Floats, Ints],
    ring_w: Floats,
    minute: int,
) -> None:
    """Teach the blend and its calibrator. `learned` is the moments and the priors.

    `ring_w` holds the last minutes, up to `minute`.
    """
    (layout, weights, sides), (moments, priors), turn = blend, learned, minute // TURN_MINUTES
    notes_w, noted = _read(*notes, turn)
    for span in range(len(SPAN_ENDS)):
        if not noted[span]:
            continue
        note_w, chosen = notes_w[span], SET_OF_SPAN[span]
        given_w, scale_w = note_w[-1 - len(CURVES) :], note_w[-1]
        truth_w = np.empty(SPAN_ENDS[span] - SPAN_STARTS[span], np.float32)
        first = minute % len(ring_w) - TURNS_TO_PASS[span] * TURN_MINUTES + SPAN_STARTS[span]
        read = low = middle = high = 0.0
        for step in range(len(truth_w)):
            truth_w[step] = power_w = ring_w[first + step]
            read += power_w == power_w
            low, middle, high = (
                low + (power_w < given_w[P10]),
                middle + (power_w < given_w[P50]),
                high + (power_w <= given_w[P90]),
            )
        adjust(sides[span], (low, middle, high), read, _CALIBRATION_RATE / len(truth_w), WIDEST)
        absorb(layout, weights[chosen], moments[chosen], note_w, truth_w, scale_w, _DAYS_OF_LESSON[chosen])
    # One set a turn spreads the work.
    solve(layout, moments[turn % SETS], priors[turn % SETS], weights[turn % SETS])
    # Three bytes of each are plenty, and a fourth that is zero takes no room in a snapshot.
    bits = moments.reshape(-1).view(np.uint32)
    for index in range(len(bits)):
        bits[index] = (bits[index] + 0x80) & 0xFFFFFF00
