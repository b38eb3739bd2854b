"""A meter's plain minutes, many at once, for a replay that wants no forecast along the way."""

from typing import TYPE_CHECKING

from .clock import MINUTE_S, QUARTER_S, local_s
from .kernel import Floats, lean_kernel

if TYPE_CHECKING:
    from .meter import MeterForecaster


def take_plain_minutes(meter: "MeterForecaster", power_w: Floats, frozen_after_s: int) -> Floats:
    """Take and return the minutes before the first that needs more care, after one that `update` took.

    That is a day's last, a look for panels, a change of the clocks, export or a freeze.
    """
    start_s = meter.next_start_s
    end_s = min(meter.days.day_end_s, meter.ledger.day_end_s) - MINUTE_S
    end_s = min(end_s, meter.solar.look_s, start_s + MINUTE_S * len(power_w))
    offset_s = local_s(meter.timezone, start_s) - start_s
    while end_s > start_s and local_s(meter.timezone, end_s) - end_s != offset_s:
        end_s -= QUARTER_S
    most = 0 if meter.solar.model or meter.frozen else max(end_s - start_s, 0) // MINUTE_S
    count, unchanged_s = _until_odd(power_w[:most], meter.last_w, meter.unchanged_s, frozen_after_s)
    if not count or not meter.nilm.settle():
        return power_w[:0]
    power_w = power_w[:count]
    meter.ledger.add_run(MINUTE_S, power_w)
    meter.days.add_run(MINUTE_S, power_w)
    meter.minutes.update_run(power_w, meter.days.latest)
    meter.last_w, meter.unchanged_s = power_w.item(-1), unchanged_s
    meter.next_start_s += count * MINUTE_S
    return power_w


@lean_kernel
def _until_odd(power_w: Floats, last_w: float, unchanged_s: int, frozen_after_s: int) -> tuple[int, int]:
    """The minutes before the first that exports or is frozen, and how long the last of them has repeated."""
    for index, each_w in enumerate(power_w):
        repeated_s = unchanged_s + MINUTE_S if each_w == last_w and each_w else 0
        if each_w < 0 or repeated_s >= frozen_after_s:
            return index, unchanged_s
        last_w, unchanged_s = each_w, repeated_s
    return len(power_w), unchanged_s
