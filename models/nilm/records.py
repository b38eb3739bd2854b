"""The tables that mains-only discovery and decoding share. Their layouts are part of the stored format."""

import numpy as np

SLOTS = 12
CANDIDATES = 20
SPELL_BINS = 16
OPEN_EDGES = 12
BEAM = 12

# Rows 0 to SLOTS - 1 are the published appliances; the rest are candidates for a slot.
LOAD = np.dtype(
    [
        ("last_end", "i8"),
        ("number", "i4"),  # in its name; 0 until it first takes a slot
        ("runs", "f4"),  # faded, as are `minutes` and the spell counts; 0 in an empty row
        ("minutes", "f4"),
        ("level_w", "f4"),
        ("level_var", "f4"),
        ("log_minutes", "f4"),
        ("spells", "f4", (2, SPELL_BINS)),  # OFF spells, then ON spells, by duration
    ]
)

OPEN_EDGE = np.dtype([("minute", "i8"), ("step_w", "f4"), ("before_w", "f4")])

SIGNAL = np.dtype(
    [
        ("minute", "i8"),
        ("last_w", "f8"),
        ("noise_w", "f8"),
        ("floor_w", "f8"),
        ("edge_w", "f8"),
        ("edge_minutes", "i8"),
        ("hour_low_w", "f4", (24,)),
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
