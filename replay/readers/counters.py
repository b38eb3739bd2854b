"""Energy counters: telling one from energy per interval, and differencing it without making spikes.

Every fall of a counter is one of four things:
  a blip upwards    a few readings jumped up, and this one carries on from before them;
  a blip downwards  a few readings, often zeros, after which it jumps back to where it was;
  a reset           it counts on from zero, as a daily total does;
  a new start       anything else, such as a replaced meter. What was used meanwhile is unknown.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .source import Floats
from .tables.labels import Label

_HIGH_BLIP_ROWS = 12
_LOW_BLIP_ROWS = 2000
_JUMP_SHARE = 0.9
# A rise is a spike if it beats both this power and this multiple of the meter's own high use.
_SPIKE_W, _SPIKE_RATIO = 50_000, 20


class Rises(NamedTuple):
    stamps_s: Floats
    energy_wh: Floats
    """Between each stamp and the next; NaN where unknown."""
    blips_s: Floats
    restarts_s: Floats


def looks_like_counter(values: Floats, name: Label) -> bool | None:
    """Values are in time order. None if they never change, and so cannot tell."""
    changes = np.diff(values)
    changes = changes[changes != 0]
    if not len(changes):
        return None
    is_smooth = np.median(np.abs(changes)) < 0.02 * np.median(np.abs(values))
    rises = changes[changes > 0]
    rising = len(rises) / len(changes)
    if name.says("counter"):
        return bool(is_smooth or rising >= 0.75)
    if is_smooth or rising < 0.85:
        return bool(rising >= 0.85)
    # Small values that climb are a young or a daily counter, unless they are a made-up ramp of use.
    is_ramp = np.allclose(rises, rises[0], rtol=0.02) and (name.says("consumption") or rising < 1)
    return bool(len(changes) >= 12 and rising >= 0.94 and not is_ramp)


def runs_both_ways(values: Floats) -> bool:
    """A net register, which export turns backwards."""
    changes = np.diff(values)
    return bool((changes < 0).sum() >= max(10, 0.25 * np.count_nonzero(changes)))


def rises_of(stamps_s: Floats, total_wh: Floats, is_net: bool) -> Rises:
    is_sound = _without_blips(total_wh) if not is_net else np.ones(len(total_wh), bool)
    blips_s, stamps_s, total_wh = stamps_s[~is_sound], stamps_s[is_sound], total_wh[is_sound]
    energy_wh, hours = np.diff(total_wh), np.diff(stamps_s) / 3600
    power_w = np.abs(energy_wh) / hours
    moving_w = power_w[(energy_wh > 0) | (is_net & (energy_wh < 0))]
    high_w = np.quantile(moving_w, 0.9, method="lower") if len(moving_w) else 0.0
    # Two stamps a second apart can hold a whole tick of the last digit.
    tick_wh = np.abs(energy_wh[energy_wh != 0]).min(initial=np.inf) if len(moving_w) > 2 else 0.0
    limit_w = max(_SPIKE_W, _SPIKE_RATIO * high_w)
    is_spike = (power_w > limit_w) & (np.abs(energy_wh) > 2 * tick_wh)
    has_fallen = (energy_wh < 0) & (not is_net)
    most_w = power_w[~is_spike & ~has_fallen].max(initial=0)
    from_zero = has_fallen & (total_wh[1:] > 0) & (total_wh[1:] <= most_w * hours)
    energy_wh = np.where(from_zero, total_wh[1:], np.where(is_spike | has_fallen, np.nan, energy_wh))

    # A counter that stuck and then caught up: the flat readings were wrong, and the rise is real.
    is_kept = np.ones(len(stamps_s), bool)
    last_move = np.maximum.accumulate(np.where(energy_wh != 0, np.arange(len(energy_wh)), -1))
    for row in np.flatnonzero(is_spike & ~has_fallen):
        since = last_move[row - 1] + 1 if row else 0
        rise_wh = total_wh[row + 1] - total_wh[row]
        if since < row and 0 < rise_wh <= most_w * (stamps_s[row + 1] - stamps_s[since]) / 3600:
            is_kept[since + 1 : row + 1], energy_wh[since], is_spike[row] = False, rise_wh, False
    restarts_s = stamps_s[1:][is_spike | has_fallen]
    return Rises(stamps_s[is_kept], energy_wh[is_kept[:-1]], np.r_[blips_s, stamps_s[~is_kept]], restarts_s)


def _without_blips(total: Floats) -> NDArray[np.bool_]:
    is_sound = np.ones(len(total), bool)
    for row in np.flatnonzero(total[1:] < total[:-1]) + 1:
        if not (is_sound[row] and is_sound[row - 1]):
            continue
        level, fall = total[row - 1], total[row - 1] - total[row]
        recent = np.arange(max(row - _HIGH_BLIP_ROWS - 1, 0), row)
        recent = recent[is_sound[recent]]
        below = np.flatnonzero(total[recent] <= total[row])
        if len(below) and total[row] > 0:
            before, first_high = recent[below[-1]], recent[below[-1] + 1]
            if total[first_high] - total[before] >= _JUMP_SHARE * fall:
                is_sound[first_high:row] = False
                continue
        back = np.flatnonzero(total[row : row + _LOW_BLIP_ROWS] >= level)
        if len(back):
            end = row + back[0]
            is_noise = back[0] <= _HIGH_BLIP_ROWS and fall < 0.01 * level
            if is_noise or level - total[end - 1] >= _JUMP_SHARE * fall:
                is_sound[row:end] = False
    return is_sound
