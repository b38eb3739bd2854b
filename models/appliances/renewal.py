"""The chance that an appliance is ON at each minute ahead, given its state and the age of its spell.

ON and OFF spells alternate, so an appliance may switch any number of times before the target minute:

    P(ON at t) = P(ON now and the spell lasts) + P(a later ON spell has begun by t) - P(it has ended by t)

The present spell is followed minute by minute. Later spells take a convolution, which runs on cells of
four minutes for a sixteenth of the work. A switch is shared between its two nearest cell edges, so that
mean durations are kept, those shorter than a cell too. Every appliance has the same cells, so each is a
lane of one table, and the convolution takes vector instructions across them.
"""

from typing import Any

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel
from ..lanes import SERIES_LANES, add_products
from ..results import HORIZON_MINUTES
from .durations import AGE, AGE_BIN, OFF, OLDEST, ON, STATE

_CELL = 4
_MAX_HAZARD = 0.98
# Less than this is taken as none, since the tiniest numbers are slow to multiply.
_GONE = np.float32(1e-9)
_ZERO, _ONE = np.float32(0.0), np.float32(1.0)
# Appliances are taken so many at a time, with lanes for their OFF spells and then for their ON spells.
_LANES = SERIES_LANES
_BATCH = _LANES // 2


@lean_kernel
def _stays(hazard: Any, age: int, scale: float) -> float:
    return 1.0 - min(hazard[AGE_BIN[np.uint64(min(age, OLDEST))]] * scale, _MAX_HAZARD)


@lean_kernel
def _present_spell(
    hazard: Floats, factor: Floats, age: Any, clock: int, alive_at: Floats, ends: Floats
) -> None:
    """Follow one spell from `age`: its survival by the minute, and its endings on the cell edges."""
    alive, carried = 1.0, 0.0
    first = second = third = fourth = late = last_scale = 0.0
    last_bin = -1
    for cell in range(len(ends)):
        minute = np.uint64(cell * _CELL)
        now = age + cell * _CELL
        scale = factor[np.uint64(min((clock + cell * _CELL + _CELL // 2) // 60, len(factor) - 1))]
        # Bins soon grow wider than cells, and within one the last cell's figures hold.
        if AGE_BIN[np.uint64(min(now + _CELL - 1, OLDEST))] != last_bin or scale != last_scale:
            last_bin, last_scale = AGE_BIN[np.uint64(min(now, OLDEST))], scale
            first = _stays(hazard, now, scale)
            second = first * _stays(hazard, now + 1, scale)
            third = second * _stays(hazard, now + 2, scale)
            fourth = third * _stays(hazard, now + 3, scale)
            late = (first + second + third - 3 * fourth) / _CELL
        for step, share in enumerate((first, second, third, fourth)):
            alive_at[minute + np.uint64(step)] = alive * share
        ends[cell], carried = carried + alive * (1.0 - fourth - late), alive * late
        alive = alive * fourth if alive > _GONE else 0.0


@kernel
def _fresh_spells(stays: Floats, cells: int) -> Floats:
    """[cell edge, lane]: the endings of a spell that starts now. `stays` is [age bin, lane], then ones."""
    lanes = stays.shape[1]
    ends, alive = np.zeros((cells + 1, lanes), np.float32), np.ones(lanes, np.float32)
    for cell in range(cells):
        # A spell of age 0 has not had its first minute yet.
        a = stays[AGE_BIN[cell * _CELL] if cell else -1]
        b, c, d = (
            stays[AGE_BIN[cell * _CELL + 1]],
            stays[AGE_BIN[cell * _CELL + 2]],
            stays[AGE_BIN[cell * _CELL + 3]],
        )
        here, after = ends[cell], ends[cell + 1]
        for lane in range(lanes):
            first = alive[lane] * a[lane]
            second = first * b[lane]
            third = second * c[lane]
            fourth = third * d[lane]
            late = (first + second + third - np.float32(3) * fourth) * np.float32(1 / _CELL)
            here[lane] += alive[lane] - fourth - late
            after[lane], alive[lane] = late, fourth if fourth > _GONE else _ZERO
    return ends


@kernel
def _later_spells(lasts: Floats, present: Floats) -> Floats:
    """[cell, appliance]: the chance of being in a later ON spell, given how fresh and present ones end."""
    cells = len(present)
    # `begins` runs back in time, so that it pairs off with `lasts` from the first lag on.
    begins, later = np.empty((cells, _LANES), np.float32), np.zeros((cells + 1, _BATCH), np.float32)
    ended, by_lag = np.empty(_LANES, np.float32), lasts[1:]
    for cell in range(cells):
        now = begins[cells - 1 - cell]
        for lane in range(_LANES):
            ended[lane] = present[cell, lane]
        add_products(ended, begins[cells - cell :], by_lag)
        for who in range(_BATCH):
            # Spells that end in the cell where they began feed each other.
            to_on, to_off, brief_off, brief_on = (
                ended[who],
                ended[_BATCH + who],
                lasts[0, who],
                lasts[0, _BATCH + who],
            )
            loop = _ONE / (_ONE - brief_off * brief_on)
            started, stopped = (to_on + to_off * brief_off) * loop, (to_off + to_on * brief_on) * loop
            later[cell + 1, who] = later[cell, who] + started - (stopped - present[cell, _BATCH + who])
            now[_BATCH + who] = started if started > _GONE else _ZERO
            now[who] = stopped if stopped > _GONE else _ZERO
    return later[1:]


@kernel
def chance_on(hazard: Floats, factor: Floats, spells: Ints, minute_of_hour: int, minutes: int) -> Floats:
    """[who, minute ahead]. `spells` holds state and age; `factor` scales hazards by hour from now."""
    cells = minutes // _CELL + 1
    result, again = np.zeros((len(spells), minutes)), np.empty((cells + 1) * _CELL)
    alive = np.empty((_BATCH, cells * _CELL))
    # Later spells take the factor of the horizon's middle hour.
    middle = (minute_of_hour + HORIZON_MINUTES // 2) // 60
    for first in range(0, len(spells), _BATCH):
        stays = np.ones((hazard.shape[2] + 1, _LANES), np.float32)
        present = np.zeros((cells, _LANES), np.float32)
        for lane in range(min(_BATCH, len(spells) - first)):
            who = first + lane
            state, age = spells[who, STATE], np.int64(spells[who, AGE])
            if not age:
                continue
            ends = present[:, state * _BATCH + lane]
            _present_spell(hazard[who, state], factor[who, state], age, minute_of_hour, alive[lane], ends)
            for each in (OFF, ON):
                for age_bin in range(hazard.shape[2]):
                    risk = min(hazard[who, each, age_bin] * factor[who, each, middle], _MAX_HAZARD)
                    stays[age_bin, each * _BATCH + lane] = 1.0 - risk
        later = _later_spells(_fresh_spells(stays, cells), present)
        for lane in range(min(_BATCH, len(spells) - first)):
            if spells[first + lane, AGE]:
                _add_up(spells[first + lane, STATE], alive[lane], later[:, lane], again, result[first + lane])
    return result


@lean_kernel
def _add_up(state: int, alive: Floats, later: Floats, again: Floats, chances: Floats) -> None:
    """Each cell's value stands at its middle; in the first minute no later spell can have ended."""
    again[0] = 0.0 if state else 1.0 - alive[0]
    again[1] = (again[0] + 2.0 * later[0]) / 3.0
    for cell in range(len(later) - 1):
        here, rise = np.float64(later[cell]), np.float64(later[cell + 1] - later[cell])
        for step in range(_CELL):
            again[np.uint64(cell * _CELL + step + 2)] = here + rise * ((step + 0.5) / _CELL)
    for minute in range(len(chances)):
        chances[minute] = min(max(again[minute], 0.0), 1.0 - alive[minute]) + state * alive[minute]
