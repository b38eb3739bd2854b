"""The chance that an appliance is ON at each minute ahead, given its state and the age of its spell.

ON and OFF spells alternate, so an appliance may switch any number of times before the target minute:

    P(ON at t) = P(ON now and the spell lasts) + P(a later ON spell has begun by t) - P(it has ended by t)

The present spell is followed minute by minute. Later spells take a convolution, which runs on cells of
four minutes for a sixteenth of the work. A switch is shared between its two nearest cell edges, so that
mean durations are kept, those shorter than a cell too.
"""

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel

_CELL = 4
_MAX_HAZARD = 0.98


@lean_kernel
def _endings(
    hazard: Floats,
    factor: Floats,
    age_bin: Ints,
    age: np.int64,
    clock: int,
    alive_at: Floats,
    on_cells: Floats,
) -> None:
    """Follow one spell from `age`: its survival by the minute, and its endings on the cell edges."""
    oldest = len(age_bin) - 1
    alive, carried = 1.0, 0.0
    for cell in range(len(on_cells)):
        scale = factor[min((clock + cell * _CELL + _CELL // 2) // 60, len(factor) - 1)]
        early, late = carried, 0.0
        for step in range(_CELL):
            minute = cell * _CELL + step
            risk = hazard[age_bin[np.uint64(min(age + minute, oldest))]] * scale
            # A spell of age 0 has not had its first minute yet.
            stays = 1.0 - min(risk, _MAX_HAZARD) if age + minute else 1.0
            ends = alive - alive * stays
            alive *= stays
            alive_at[np.uint64(minute)] = alive
            early += ends * (1.0 - step / _CELL)
            late += ends * (step / _CELL)
        on_cells[cell], carried = early, late


@lean_kernel
def _later_occupancy(begins: Floats, lasts: Floats, later: Floats) -> None:
    """By cell, the chance of being in a later ON spell. `begins` comes with the present spell's ending."""
    occupancy = 0.0
    loop = 1.0 / (1.0 - lasts[0, 0] * lasts[1, 0])
    for cell in range(len(later)):
        first_off = begins[0, cell]
        to_on, to_off = begins[1, cell], first_off
        for earlier in range(cell):
            # Unsigned, so that numba leaves out its check for negative indices.
            lag = np.uint64(cell - earlier)
            to_on += begins[0, earlier] * lasts[0, lag]
            to_off += begins[1, earlier] * lasts[1, lag]
        # Spells that end in the cell where they began feed each other.
        begins[1, cell] = (to_on + to_off * lasts[0, 0]) * loop
        begins[0, cell] = (to_off + to_on * lasts[1, 0]) * loop
        occupancy += begins[1, cell] - (begins[0, cell] - first_off)
        later[cell] = occupancy


@kernel
def chance_on(
    hazard: Floats, factor: Floats, age_bin: Ints, spells: Ints, minute_of_hour: int, minutes: int
) -> Floats:
    """[who, minute ahead]. `spells` holds state and age; `factor` scales hazards by hour from now."""
    cells = minutes // _CELL + 1
    result = np.zeros((len(spells), minutes))
    lasts, begins = np.empty((2, cells)), np.empty((2, cells))
    later, alive, again = np.empty(cells), np.empty(cells * _CELL), np.empty((cells + 1) * _CELL)
    # Later spells take the factor of the horizon's middle hour.
    middle = (minute_of_hour + minutes // 2) // 60
    for who in range(len(spells)):
        state, age = spells[who, 0], np.int64(spells[who, 1])
        if not age:
            continue
        for kind in range(2):
            scale = factor[who, kind, middle : middle + 1]
            _endings(hazard[who, kind], scale, age_bin, np.int64(0), minute_of_hour, alive, lasts[kind])
        _endings(
            hazard[who, state], factor[who, state], age_bin, age, minute_of_hour, alive, begins[1 - state]
        )
        for cell in range(cells):
            begins[state, cell] = 0.0
        _later_occupancy(begins, lasts, later)

        # Each cell's value stands at its middle; in the first minute no later spell can have ended.
        again[0] = 0.0 if state else 1.0 - alive[0]
        again[1] = (again[0] + 2.0 * later[0]) / 3.0
        for cell in range(cells - 1):
            rise = later[cell + 1] - later[cell]
            for step in range(_CELL):
                again[np.uint64(cell * _CELL + step + 2)] = later[cell] + rise * ((step + 0.5) / _CELL)
        row = result[who]
        for minute in range(minutes):
            row[minute] = min(max(again[minute], 0.0), 1.0 - alive[minute]) + state * alive[minute]
    return result
