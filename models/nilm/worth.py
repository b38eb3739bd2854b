"""What each load and each machine is worth, which decides who holds a slot."""

import numpy as np

from ..kernel import Floats, lean_kernel
from .discovery import merge_twins
from .machines import TRAITS
from .records import HIGH, LOW, SLOTS, SPELL_BINS, coarsened

LEAST_RUNS = 1.8
_LEVEL_POWER = 0.8
_DECODED_GAIN = 3.0
# A machine, or a load that its user has corrected, is worth this many times as much as another.
_KNOWN_WORTH = 3.0
_WHOLE_RUN_MINUTES = 60.0
# The shares of a load's runs that make it a machine's own, and too much a machine's to stand alone.
_OWN_SHARE = 0.35
_PHASE_SHARE = 0.65


@lean_kernel
def fade_counts(loads: np.ndarray, machines: np.ndarray, fade: np.float32) -> None:
    for load in loads:
        load.runs, load.minutes = load.runs * fade, load.minutes * fade
        load.decoded_minutes, load.false_starts = load.decoded_minutes * fade, load.false_starts * fade
    for machine in machines:
        machine.runs *= fade
        for phase in (LOW, HIGH):
            machine.minutes[phase] *= fade
            machine.energy_w_minutes[phase] *= fade
    merge_twins(loads)
    for load in loads:
        for state in range(2):
            for index in range(SPELL_BINS):
                load.spells[state, index] = coarsened(load.spells[state, index] * fade)


@lean_kernel
def weigh(loads: np.ndarray, machines: np.ndarray, corrected: int, worth: Floats) -> int:
    """Each load's worth, and then each machine's. Returns a bit for each machine that waits for a slot.

    It is nearly a load's energy, leaning to small loads. One that the filter seldom finds is worth less.
    `corrected` has a bit for each slot.
    """
    waiting, known = 0, corrected
    for index, machine in enumerate(machines):
        is_large = TRAITS[index].most_minutes > _WHOLE_RUN_MINUTES
        minutes = machine.minutes[LOW] + machine.minutes[HIGH]
        mean_w = (machine.energy_w_minutes[LOW] + machine.energy_w_minutes[HIGH]) / (minutes + 1)
        # A large machine is published in its first run, which is counted as if it were whole.
        counted = max(minutes, _WHOLE_RUN_MINUTES * min(machine.runs, 1) * is_large)
        worth[len(loads) + index] = _KNOWN_WORTH * counted * mean_w**_LEVEL_POWER
        waiting |= int(machine.slot < 0 and machine.runs + is_large >= LEAST_RUNS) << index
        known |= 1 << int(machine.slot) if machine.slot >= 0 else 0
    for row, load in enumerate(loads):
        claimed = of_machine = 0.0
        for index, machine in enumerate(machines):
            claimed += load.claimed[index] * (machine.slot >= 0)
            of_machine = worth[len(loads) + index] if machine.slot == row else of_machine
        counted = min(load.minutes, _DECODED_GAIN * load.decoded_minutes) if row < SLOTS else load.minutes
        is_phase = claimed > _PHASE_SHARE and not known >> row & 1
        worth[row] = 0.0 if is_phase else max(counted * load.mean_w**_LEVEL_POWER, of_machine)
        worth[row] *= _KNOWN_WORTH if corrected >> row & 1 else 1.0
    for row, load in enumerate(loads):
        if load.pause_of:
            worth[row] = worth[load.pause_of - 1]
    return waiting


@lean_kernel
def own_load(loads: np.ndarray, machines: np.ndarray, index: int) -> int:
    """The row that is most this machine's own, and no machine's slot; or -1."""
    best, most = -1, 0.0
    for row, load in enumerate(loads):
        own = load.claimed[index] * load.minutes * load.mean_w * (load.claimed[index] > _OWN_SHARE)
        for machine in machines:
            own *= machine.slot != row
        if own > most:
            best, most = row, own
    return best
