"""What the experts and the blend said at past turns, kept until the outcome is known."""

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel, lean_kernel
from ..state import stored
from .experts import SPAN_ENDS, Expert
from .recipes import RECIPES
from .regression import TURN_MINUTES

# Each span keeps a ring of as many notes as are written before the first of them comes due.
_RING_SIZES = -(-SPAN_ENDS // TURN_MINUTES)
_RING_STARTS = _RING_SIZES.cumsum() - _RING_SIZES
_TURNS = int(_RING_SIZES[-1])
_COLUMNS = len(Expert) + len(RECIPES)
# A value is kept in 16 bits, as the signed square root of its ratio to the home's scale.
_CODES_PER_ROOT = 1024.0


@stored
class Notes:
    __slots__ = ("codes", "scales_w", "turns")

    def __init__(self) -> None:
        self.codes: Ints = np.zeros((_RING_SIZES.sum(), _COLUMNS), np.int16)
        self.scales_w: Floats = np.zeros(_TURNS, np.float32)
        self.turns: Ints = np.full(_TURNS, -_TURNS - 1, np.int32)

    def write(self, turn: int, table: Floats, outputs: Floats, scale_w: float) -> None:
        self.turns[turn % _TURNS], self.scales_w[turn % _TURNS] = turn, scale_w
        _write(self.codes, _RING_STARTS, _RING_SIZES, turn, table, outputs, scale_w)

    def due(self, turn: int) -> tuple[Floats, Bools]:
        """For each span the experts, outputs and scale of the note now due, and whether there is one."""
        return _read(self.codes, self.scales_w, self.turns, _RING_STARTS, _RING_SIZES, turn)


@lean_kernel
def _write(
    codes: Ints, starts: Ints, sizes: Ints, turn: int, table: Floats, outputs: Floats, scale_w: float
) -> None:
    experts = table.shape[1]
    for span in range(len(starts)):
        for column in range(codes.shape[1]):
            power_w = table[span, column] if column < experts else outputs[span, column - experts]
            code = min(np.rint(np.sqrt(abs(power_w) / scale_w) * _CODES_PER_ROOT), 32767.0)
            codes[starts[span] + turn % sizes[span], column] = code if power_w > 0 else -code


@kernel
def _read(
    codes: Ints, scales_w: Floats, turns: Ints, starts: Ints, sizes: Ints, turn: int
) -> tuple[Floats, Bools]:
    notes = np.empty((len(starts), codes.shape[1] + 1), np.float32)
    noted = np.empty(len(starts), np.bool_)
    for span in range(len(starts)):
        written = turn - sizes[span]
        noted[span] = turns[written % len(turns)] == written
        notes[span, -1] = scale_w = scales_w[written % len(turns)]
        for column in range(codes.shape[1]):
            root = codes[starts[span] + turn % sizes[span], column] / _CODES_PER_ROOT
            notes[span, column] = root * abs(root) * scale_w
    return notes, noted
