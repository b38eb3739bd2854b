"""A small recurrent network that says, each minute, what each kind of load draws.

    inputs -> 48 units -> an LSTM of 64 cells -> 48 units -> a claim and its chance, for each output

A claim is the median power of that kind if it is running, and never more than the room above the floor. Its
chance is the share of the claim that is expected to be true. benchmarks/kinds/ fits the weights.
"""

import math
from functools import cache
from importlib.resources import files
from typing import Any, cast

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel
from ..lanes import LAYER_LANES, add_layer, in_blocks
from ..state import StateError
from . import records
from .edges import Minute, new_signal
from .kind_inputs import INPUTS, count_runs, read_minute
from .records import CELLS, HIDDEN, ON, OUTPUTS, SPELL_EDGES

Layers = tuple[Floats, Floats, Floats, Floats]
"""Each is `in_blocks`, with its bias as a last row."""

State = tuple[np.ndarray, np.ndarray, np.ndarray]

SHIPPED = files(__name__.rpartition(".")[0]) / "kind_network.npz"


@cache
def layers() -> Layers:
    with SHIPPED.open("rb") as packed, np.load(packed) as file:
        embed, gates, hidden, out = (in_blocks(file[name]) for name in ("embed", "gates", "hidden", "out"))
    return embed, gates, hidden, out


def new_state() -> State:
    return new_signal(), np.zeros(records.OPEN_EDGES, records.OPEN_EDGE), np.zeros(1, records.PAST)


def checked_state(state: State) -> State:
    """A stored state, on the shared types, of which numba would remember each copy."""
    fresh = new_state()
    if [(part.shape, part.dtype) for part in state] != [(part.shape, part.dtype) for part in fresh]:
        raise StateError("the state of the kind network has other shapes than this release's")
    for part, kept in zip(fresh, state, strict=True):
        part[:] = kept
    return fresh


def recall_loads(state: State, signal: np.ndarray, loads: np.ndarray) -> None:
    """Start from what discovery knows: the floor, and the steady loads' runs over some two weeks."""
    state[0][:], state[2]["days"], state[2]["recent_w"] = signal, 14.0, signal["last_w"][0]
    for load in loads[(loads["runs"] > 0) & ~loads["cycles"]]:
        for minutes, count in zip(SPELL_EDGES.tolist(), load["spells"][ON].tolist(), strict=False):
            cast(Any, count_runs).py_func(
                state[2].view(np.recarray)[0], float(load["level_w"]), minutes, count
            )


@lean_kernel
def _layer(inputs: Floats, weights: Floats, out: Floats, rows: Ints) -> None:
    for block in range(len(weights)):
        for lane in range(LAYER_LANES):
            out[np.uint64(block * LAYER_LANES + lane)] = weights[block, len(inputs), lane]
    add_layer(inputs, weights, out, rows)


@lean_kernel
def _tanh(x: float) -> float:
    """Lambert's continued fraction: within 0.0001, and the same bits with every maths library."""
    x = min(max(x, -4.97), 4.97)
    square = x * x
    return (
        x
        * (135135 + square * (17325 + square * (378 + square)))
        / (135135 + square * (62370 + square * (3150 + 28 * square)))
    )


@lean_kernel
def logistic(x: float) -> float:
    return 0.5 + 0.5 * _tanh(0.5 * x)


@kernel
def listen(state: State, weights: Layers, reading: tuple[int, int, float, bool]) -> None:
    """Take the fields of a `Minute`, and set the room, the claims and their chances in the `PAST` record."""
    signal, edges, pasts = state
    past, (embed, gates, hidden, out) = pasts[0], weights
    scratch, rows = np.zeros(5 * CELLS + HIDDEN + INPUTS, np.float32), np.empty(INPUTS, np.uint32)
    work, joined, row = scratch[: 4 * CELLS], scratch[4 * CELLS : -INPUTS], scratch[-INPUTS:]
    room_w = past.room_w = read_minute(signal[0], edges, past, Minute(*reading), row)
    _layer(row, embed, work, rows)
    for unit in range(HIDDEN):
        joined[unit] = max(work[unit], 0)
    for cell in range(CELLS):
        joined[HIDDEN + cell] = past.shown[cell]
    _layer(joined, gates, work, rows)
    for cell in range(CELLS):
        let_in, kept, news = logistic(work[cell]), logistic(work[CELLS + cell]), _tanh(work[2 * CELLS + cell])
        past.cells[cell] = kept * past.cells[cell] + let_in * news
    for cell in range(CELLS):
        joined[HIDDEN + cell] = past.shown[cell] = logistic(work[3 * CELLS + cell]) * _tanh(past.cells[cell])
    _layer(joined, hidden, work, rows)
    for unit in range(HIDDEN):
        past.hidden[unit] = row[unit] = max(work[unit], 0)
    _layer(row[:HIDDEN], out, work, rows)
    work[0] -= math.log(room_w / 150 + 0.3)  # a fridge's power does not grow with the room
    for output in range(OUTPUTS):
        past.claim_w[output] = room_w * logistic(work[output])
        past.chance[output] = logistic(work[OUTPUTS + output])


@kernel
def listen_to_all(state: State, weights: Layers, mains_w: Floats, minute_of_day: Ints) -> Floats:
    """The last hidden layer after each of consecutive minutes. A NaN is a gap, and its row is left zero."""
    rows, after_gap = np.zeros((len(mains_w), HIDDEN), np.float32), True
    for index, power_w in enumerate(mains_w):
        if not math.isnan(power_w):
            listen(state, weights, (1440 + index, minute_of_day[index], power_w, after_gap))
            for unit in range(HIDDEN):
                rows[index, unit] = state[2][0].hidden[unit]
        after_gap = math.isnan(power_w)
    return rows
