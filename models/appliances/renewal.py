"""The chance that an appliance is ON at each minute ahead, given its state and the age of its spell.

ON and OFF spells alternate, so an appliance may switch any number of times before the target minute:

    P(ON at t) = P(ON now and the spell lasts) + P(a later ON spell has begun by t) - P(it has ended by t)

The present spell is followed minute by minute. Later spells take a convolution, which runs on cells of
four minutes for a sixteenth of the work. A switch is shared between its two nearest cell edges, so that
mean durations are kept, those shorter than a cell too.
"""

import numpy as np

from ..kernel import Floats, Ints, kernel

_CELL = 4
_MAX_HAZARD = 0.98


@kernel
def _spread(on_cells: Floats, minute: int, chance: float) -> None:
    late = (minute % _CELL) / _CELL
    on_cells[minute // _CELL] += chance * (1.0 - late)
    on_cells[minute // _CELL + 1] += chance * late


@kernel
def chance_on(
    hazard: Floats, factor: Floats, age_bin: Ints, spells: Ints, minute_of_hour: int, minutes: int
) -> Floats:
    """[who, minute ahead]. `spells` holds state and age; `factor` scales hazards by hour from now."""
    cells = minutes // _CELL + 1
    oldest = len(age_bin) - 1
    result = np.zeros((len(spells), minutes))
    lasts = np.empty((2, cells + 1))
    begins = np.empty((2, cells + 1))
    later = np.empty(cells)
    for who in range(len(spells)):
        state, age = spells[who, 0], spells[who, 1]
        if not age:
            continue
        for cell in range(cells + 1):
            lasts[0, cell] = lasts[1, cell] = begins[0, cell] = begins[1, cell] = 0.0

        # Later spells take the factor of the horizon's middle hour.
        middle = (minute_of_hour + minutes // 2) // 60
        alive = alive_off = alive_on = 1.0
        for minute in range(cells * _CELL):
            hour = min((minute_of_hour + minute) // 60, factor.shape[2] - 1)
            risk = hazard[who, state, age_bin[min(age + minute, oldest)]] * factor[who, state, hour]
            ends = alive * min(risk, _MAX_HAZARD)
            alive -= ends
            _spread(begins[1 - state], minute, ends)
            if minute < minutes:
                result[who, minute] = alive
            if minute:
                ends = alive_off * min(hazard[who, 0, age_bin[minute]] * factor[who, 0, middle], _MAX_HAZARD)
                alive_off -= ends
                _spread(lasts[0], minute, ends)
                ends = alive_on * min(hazard[who, 1, age_bin[minute]] * factor[who, 1, middle], _MAX_HAZARD)
                alive_on -= ends
                _spread(lasts[1], minute, ends)

        occupancy = 0.0
        loop = 1.0 / (1.0 - lasts[0, 0] * lasts[1, 0])
        for cell in range(cells):
            first_off = begins[0, cell]
            to_on, to_off = begins[1, cell], first_off
            for earlier in range(cell):
                to_on += begins[0, earlier] * lasts[0, cell - earlier]
                to_off += begins[1, earlier] * lasts[1, cell - earlier]
            # Spells that end in the cell where they began feed each other.
            begins[1, cell] = (to_on + to_off * lasts[0, 0]) * loop
            begins[0, cell] = (to_off + to_on * lasts[1, 0]) * loop
            occupancy += begins[1, cell] - (begins[0, cell] - first_off)
            later[cell] = occupancy

        centre = (_CELL - 1) / 2
        for minute in range(minutes):
            if minute < centre:
                again = later[0] * (minute + 1) / (centre + 1)
            else:
                position = (minute - centre) / _CELL
                cell = int(position)
                again = later[cell] + (position - cell) * (later[cell + 1] - later[cell])
            alive = result[who, minute]
            again = min(max(again, 0.0), 1.0 - alive)
            if not minute:
                # No later spell can have ended within the first minute.
                again = 0.0 if state else 1.0 - alive
            result[who, minute] = again + (alive if state else 0.0)
    return result
