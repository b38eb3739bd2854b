"""The usual minute in one call: the kind network listens, the filter decodes, and the habits count.

It is what `Disaggregator.update` and then `Habits.observe` do for a meter without circuits. Calling
each small kernel from Python costs more than the kernels do.
"""

import numpy as np

from ..appliances.habits import Habits, count_minute
from ..kernel import Floats, lean_kernel
from ..nilm import kind_network
from ..nilm.disaggregator import LIMIT_W, Disaggregator
from ..nilm.kind_network import listen
from ..nilm.mains_only import decode_minute
from ..nilm.naming import count_kinds

NO_MORE = np.zeros(0)


def watch(
    nilm: Disaggregator,
    habits: Habits,
    clock: tuple[int, int, int],
    power_w: float,
    later_w: Floats = NO_MORE,
) -> tuple[int, int]:
    """Take a minute, and as many `later_w` of the same day as come before a review or a turn.

    `clock` is its number, its place in the local day, and the unread minutes before it. The slots must be
    settled, and followed by `habits`. Returns the minutes taken, and the switches of the last.
    """
    (minute, minute_of_day, gap_minutes), (decoding, naming, slots, is_first) = clock, nilm.tables()
    most = min(nilm.until_review, habits.until_turn, len(later_w) + 1) if len(later_w) else 1
    now = minute, minute_of_day, gap_minutes, habits.season, most
    taken, switched, last_w, loads_w, always_on_w, is_urgent = _watch(
        decoding,
        naming,
        slots,
        habits.tables_to_count,
        kind_network.layers(),
        now,
        is_first,
        power_w,
        later_w,
    )
    nilm.pass_minutes(taken, last_w, loads_w, always_on_w, is_urgent)
    habits.pass_minutes(taken, minute_of_day + taken, gap_minutes)
    return taken, switched


@lean_kernel
def _watch(
    decoding: tuple,
    naming: tuple,
    slots: tuple,
    counts: tuple,
    layers: tuple,
    now: tuple[int, int, int, int, int],
    is_first: bool,
    power_w: float,
    later_w: Floats,
) -> tuple[int, int, float, float, float, bool]:
    (minute, of_day, gap, season, most), (on, level_w, draw_w), ear = now, slots, naming[0]
    taken = 0
    while True:
        bounded_w = min(max(power_w, -LIMIT_W), LIMIT_W)
        listen(ear, layers, (minute, of_day, max(bounded_w, 0.0), gap > 0))
        reading = minute, of_day, bounded_w, gap > 0 or (is_first and not taken)
        loads_w, always_on_w, is_urgent = decode_minute(decoding, ear[2], reading, on, level_w, draw_w)
        count_kinds(naming, level_w, draw_w, np.bool_(True))
        switched = count_minute(on, counts, (season, of_day // 60, gap))
        taken += 1
        if is_urgent or taken >= most:
            return taken, switched, power_w, loads_w, always_on_w, is_urgent
        minute, of_day, gap, power_w = minute + 1, of_day + 1, 0, later_w[taken - 1]
