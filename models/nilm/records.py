"""The tables that the mains-only kernels share. Their layouts are part of the stored format."""

import numpy as np

SLOTS = 12
CANDIDATES = 20
SPELL_BINS = 16
OPEN_EDGES = 12
BEAM = 16

# Rows 0 to SLOTS - 1 are the published appliances; the rest are candidates for a slot.
LOAD = np.dtype(
    [
        ("last_end", "i4"),
        ("number", "i4"),  # in its name; 0 until it first takes a slot
        ("cycles", "?"),  # a heater under a thermostat, whose `level_w` is its peak
        ("pause_of", "i1"),  # for the pause of a programme, 1 + the slot of its heater
        ("runs", "f4"),  # faded, as are all counts; 0 in an empty row
        ("minutes", "f4"),
        ("decoded_minutes", "f4"),
        ("level_w", "f4"),
        ("level_var", "f4"),
        ("mean_w", "f4"),
        ("log_minutes", "f4"),
        ("false_starts", "f4"),  # bursts at a cycling load's peak that did not go on to cycle
        ("spells", "f4", (2, SPELL_BINS)),  # OFF spells, then ON spells, by duration
    ]
)

PROGRAMME = np.dtype(
    [
        ("heating", "i2"),  # minutes so far
        ("pausing", "i2"),
        ("idle", "i2"),  # minutes in which the mains has had no room for the pause
        ("phase", "i2"),  # heating phases so far
        ("between_w", "f4"),
        ("pause_w", "f4"),
        ("pause_minutes", "f4"),
        ("pause_spread", "f4"),  # the mean deviation of the pause, over its length
        ("phases", "f4", (5,)),  # programmes that reached their first, second, ... heating phase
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
