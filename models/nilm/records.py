"""The tables that the mains-only and kind kernels share. Their layouts are part of the stored format."""

from typing import Any, NamedTuple

import numpy as np

from ..kernel import lean_kernel
from .kinds import KINDS, MACHINES

SLOTS = 12
CANDIDATES = 20
SPELL_BINS = 16
OPEN_EDGES = 12
BEAM = 16
MACHINE_COUNT = 6
OFF, ON = 0, 1
LOW, HIGH = 0, 1

OLDEST = 2000
SPELL_EDGES = np.ceil(1.6 ** np.arange(SPELL_BINS + 1)).astype(np.int64)
SPELL_BIN = np.searchsorted(SPELL_EDGES[1:-1], np.arange(OLDEST + 1), side="right").astype(np.int8)

# Rows 0 to SLOTS - 1 are the published appliances; the rest are candidates for a slot.
LOAD = np.dtype(
    [
        ("last_end", "i4"),
        ("number", "i4"),  # in its name; 0 until it first takes a slot
        ("cycles", "?"),  # a heater under a thermostat, whose `level_w` is its peak
        ("pause_of", "i1"),  # for the pause of a machine, 1 + the slot of its heating
        ("runs", "f4"),  # faded, as are all counts; 0 in an empty row
        ("minutes", "f4"),
        ("decoded_minutes", "f4"),
        ("level_w", "f4"),
        ("level_var", "f4"),
        ("mean_w", "f4"),
        ("log_minutes", "f4"),
        ("false_starts", "f4"),  # bursts at a cycling load's peak that did not go on to cycle
        ("spells", "f4", (2, SPELL_BINS)),  # OFF spells, then ON spells, by duration
        ("claimed", "f4", (MACHINE_COUNT,)),  # the share of its recent runs that were each machine's
        ("on_minutes", "i2"),  # of the present run
        ("longest_minutes", "i2"),  # after which a run is let go; 0 until it has a habit
    ]
)

MACHINE = np.dtype(
    [
        ("number", "i4"),  # in its name, which it keeps if it loses its slot
        ("slot", "i1"),  # -1 for none
        ("pause_slot", "i1"),
        ("age", "i2"),  # of the present run, else 0
        ("resting", "i2"),
        ("draw_w", "f4"),
        ("recent_w", "f4"),  # a fading peak
        ("runs", "f4"),
        ("minutes", "f4", (2,)),  # LOW, and HIGH while it heats
        ("energy_w_minutes", "f4", (2,)),
    ]
)

OPEN_EDGE = np.dtype([("minute", "i4"), ("step_w", "f4")])

SIGNAL = np.dtype(
    [
        ("hour", "i8"),
        ("last_w", "f8"),
        ("noise_w", "f8"),
        ("floor_w", "f8"),
        ("always_on_w", "f8"),
        ("edge_w", "f8"),
        ("edge_minutes", "i8"),
        ("hour_low_w", "f4", (24,)),
    ]
)

BURST = np.dtype(
    [
        ("recent_w", "f8", (2,)),
        ("base_w", "f8"),
        ("peak_w", "f8"),
        ("energy_w_minutes", "f8"),
        ("swing_w", "f8"),
        ("tempo", "f8"),  # a fading count of the swings
        ("swings", "i4"),
        ("minutes", "i4"),  # 0 outside a burst
        ("quiet", "i4"),
        ("steady", "i4"),
        ("slot", "i4"),  # of the cycling load that is ON, else -1
        ("cycling", "?"),
        ("run_minutes", "i4"),  # of a cycling run that ended with this reading
    ]
)

HYPOTHESIS = np.dtype(
    [
        ("chance", "f8"),
        ("rest_w", "f4"),  # the mains less the loads that are ON
        ("doubt_var", "f4"),  # of the next reading, after a switch in mid-minute
        ("part_w", "f4"),  # what that switch added to the last reading
        ("on", "i2"),  # a bit for each slot
        ("moving", "i2"),  # the slot that switched in the last minute
        ("run_w", "f4", (SLOTS,)),
        ("age", "i2", (SLOTS,)),
    ]
)


@lean_kernel
def coarsened(count: Any) -> Any:
    """In single precision, and to about one part in 500, so that a snapshot compresses."""
    bits = np.uint32((np.float32(count).view(np.uint32) + 0x8000) & 0xFFFF0000)
    return bits.view(np.float32) if count >= 1e-3 else np.float32(0.0)


@lean_kernel
def coarsen(counts: np.ndarray) -> None:
    for index in np.ndindex(counts.shape):
        counts[index] = coarsened(counts[index])


class Memory(NamedTuple):
    """A meter's tables, as the kernels pass them on."""

    signal: np.ndarray
    burst: np.ndarray
    edges: np.ndarray
    loads: np.ndarray
    machines: np.ndarray
    hazards: np.ndarray
    beam: np.ndarray


RECENT_MINUTES = 30
LEVEL_BINS = 40
# A run is counted by its length, and again if it soon follows another of its level.
RUN_LENGTH_EDGES = (3, 5, 10, 20, 45, 120)
CYCLING, RETURNING = len(RUN_LENGTH_EDGES) + 1, len(RUN_LENGTH_EDGES) + 2
RUN_COLUMNS = RETURNING + 1
LEVEL_BANDS, LENGTH_BANDS = 8, 3
CELLS, HIDDEN, OUTPUTS = 64, 48, len(KINDS) + len(MACHINES)

PAST = np.dtype(
    [
        ("readings", "i4"),
        ("days", "f4"),  # faded, as are the counts
        ("mean_room_w", "f4", (2,)),  # over hours, and over a day
        ("recent_w", "f4", (RECENT_MINUTES,)),  # newest first
        ("last_end", "i4", (LEVEL_BINS,)),
        ("runs", "f4", (LEVEL_BINS, RUN_COLUMNS)),
        ("outline", "f4", (LEVEL_BANDS, LENGTH_BANDS)),  # `runs`, coarsely
        ("cells", "f4", (CELLS,)),
        ("shown", "f4", (CELLS,)),  # what the cells gave out in the last minute
        ("hidden", "f4", (HIDDEN,)),
        ("room_w", "f4"),
        ("fridges", "i4"),  # a bit for each slot that is taken for a fridge
        ("claim_w", "f4", (OUTPUTS,)),
        ("chance", "f4", (OUTPUTS,)),
        ("wanted_w", "f4", (len(KINDS),)),  # what a claim adds to what is told
        ("kind_w", "f4", (len(KINDS) + 1,)),  # the minute's split, with what is always on
        ("used_wh", "f8", (len(KINDS) + 1,)),
    ]
)
