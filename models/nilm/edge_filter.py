"""Decode which discovered loads are ON, causally: a beam filter on a factorial semi-Markov model.

    mains = rest + the sum of the running loads' levels

The rest is a random walk that sometimes jumps, as unknown loads switch, so the evidence is in the steps.
Each hypothesis holds a set of ON loads with their ages, and branches every minute: nothing switches; the
rest jumps; a load switches at a uniformly drawn moment, so that this reading shows part of its step and
the next all of it; or a load has switched unseen, which is how a missed edge is mended. A hypothesis that
needs the rest to lie under the home's floor dies, so a load cannot stick ON, and one that leaves little
unexplained is favoured, which holds long runs through busy hours.
"""

import math

import numpy as np

from ..kernel import Bools, Floats, kernel, lean_kernel
from .edges import Minute
from .records import OLDEST, SLOTS, SPELL_BIN, Memory

# The spread of a reading when nothing switches, and of a fall against the rise that it undoes.
_NOISE_W = 4.0
_JITTER_SHARE = 0.01
_OFF_SHARE = 0.04

# The chances of the branches. An unseen switch is weighed against the load's hazard.
_JUMP_CHANCE = 0.003
_JUMP_AGAIN_CHANCE = 0.5
_JUMP_W = 60.0
_WHOLE_MINUTE_CHANCE = 0.15
_UNSEEN_OFF = 0.03
_UNSEEN_ON = 0.2
_LONG_MINUTES = 100.0

# What the rest costs under the floor, and above it.
_FLOOR_W = 15.0
_FLOOR_SHARE = 0.05
_REST_W = 300.0
_REST_PULL = 0.5

# Pruning, and from posterior chances to ON and OFF without flicker.
_FAINTEST = 1e-4
_BAR_SHARE = 0.5
_ON_CHANCE = 0.35
_STAY_ON_CHANCE = 0.08
_YOUNG_WEIGHT = 0.38
_DOUBT_PER_MINUTES = 5.0
_MOST_DOUBT = 2.0
# A load that was let go counts as long OFF, so that it takes an edge to start it again.
_LET_GO_AGE = 600

_STILL, _JUMP = -1, -2
_SEEN, _UNSEEN = 0, 1
_BRANCH = np.dtype(
    [("chance", "f8"), ("best", "f8"), ("key", "i4"), ("parent", "i1"), ("slot", "i1"), ("how", "i2")]
)


@lean_kernel
def _bell(error: float, variance: float) -> float:
    """Student's density with five degrees of freedom: heavy tails, and no exponential to work out."""
    base = 1 + error * error / (5 * variance)
    return 0.38 / (math.sqrt(variance) * base * base * base)


@lean_kernel
def _part_density(part_w: float, level_w: float, level_var: float, noise_var: float) -> float:
    """Of the share of a step that shows in the minute of the switch."""
    outside_w = max(-part_w, part_w - level_w, 0.0)
    base = 1 + outside_w * outside_w / (5 * (noise_var if part_w < 0 else level_var + noise_var))
    anywhere = (1 - _WHOLE_MINUTE_CHANCE) / (level_w * base * base * base)
    if part_w * part_w < 4 * noise_var:
        anywhere *= 0.3
    return anywhere + _WHOLE_MINUTE_CHANCE * _bell(part_w - level_w, level_var + noise_var)


@lean_kernel
def _rest_weight(signal: np.record, rest_w: float, running_w: float) -> float:
    if rest_w < signal.floor_w:
        base = 1 + ((signal.floor_w - rest_w) / (_FLOOR_W + _FLOOR_SHARE * running_w)) ** 2 / 5
        return 1 / (base * base)
    unexplained_w = max(rest_w - signal.always_on_w, 0.0)
    return 1 - _REST_PULL * unexplained_w / (unexplained_w + _REST_W)


@lean_kernel
def _offer(branches: np.ndarray, chance: float, parent: int, on: int, slot: int, how: int) -> float:
    """Keep the likeliest branches; those that end in one state pool their chance under the likeliest.

    Returns a chance below which later branches are not worth offering.
    """
    key = on * 32 + (slot if how == _SEEN else _STILL) + 2
    at, faintest = 0, np.inf
    for index in range(len(branches)):
        if branches[index].key == key and branches[index].chance > 0:
            at, faintest = index, 0.0
            branches[at].chance += chance
            break
        if branches[index].chance < faintest:
            at, faintest = index, branches[index].chance
    else:
        if chance > faintest:
            branches[at].chance, branches[at].best = chance, 0.0
    branch = branches[at]
    if chance > max(faintest, branch.best):
        branch.key, branch.best, branch.parent, branch.slot, branch.how = key, chance, parent, slot, how
    return max(_BAR_SHARE * faintest, _FAINTEST * chance)


@kernel
def decode(memory: Memory, minute: Minute, on: Bools, draw_w: Floats) -> None:
    """Advance the beam by one reading, and set `on` and `draw_w`."""
    beam, loads = memory.beam, memory.loads
    branches, bar = np.zeros(len(beam), _BRANCH), 0.0
    for parent in range(len(beam)):
        if beam[parent].chance > 0:
            bar = _branch(branches, bar, parent, memory, minute)
    _advance(memory, beam.copy(), branches, minute)
    for slot in range(len(on)):
        # The first part of any larger step looks like a start, so a long-running load must be surer of it.
        doubted_minutes = min(
            loads[slot].minutes / (loads[slot].runs + 1e-6) / _DOUBT_PER_MINUTES, _MOST_DOUBT
        )
        chance, drawn_w = 0.0, 0.0
        for guess in beam:
            running = guess.on >> slot & 1
            if guess.moving == slot:
                share_w = min(max(guess.part_w + (0 if running else guess.run_w[slot]), 0), guess.run_w[slot])
                running = share_w > 0.1 * guess.run_w[slot]
            else:
                share_w = guess.run_w[slot]
            if running:
                young = not on[slot] and guess.age[slot] <= doubted_minutes
                weight = guess.chance * (_YOUNG_WEIGHT if young else 1.0)
                chance += weight
                drawn_w += weight * share_w
        on[slot] = chance > (_STAY_ON_CHANCE if on[slot] else _ON_CHANCE)
        draw_w[slot] = drawn_w / chance if on[slot] else 0.0


@lean_kernel
def let_go(beam: np.ndarray, slot: int) -> None:
    """Turn a slot OFF in every hypothesis, and leave its power to the rest."""
    for guess in beam:
        guess.rest_w += (guess.on >> slot & 1) * guess.run_w[slot]
        guess.on &= ~(1 << slot)
        guess.moving = _STILL if guess.moving == slot else guess.moving
        guess.age[slot] = _LET_GO_AGE


@lean_kernel
def _is_steady(load: np.record) -> bool:
    return load.runs > 0 and not load.cycles


@lean_kernel
def _running_w(guess: np.record) -> float:
    total_w = 0.0
    for slot in range(SLOTS):
        if guess.on >> slot & 1:
            total_w += guess.run_w[slot]
    return total_w


@lean_kernel
def _noise_var(signal: np.record) -> float:
    """The same for all hypotheses, or one that denies a large load would be rewarded for its steadiness."""
    return (_NOISE_W + signal.noise_w) ** 2 + (_JITTER_SHARE * (signal.last_w - signal.floor_w)) ** 2


@lean_kernel
def _branch(branches: np.ndarray, bar: float, parent: int, memory: Memory, minute: Minute) -> float:
    guess, signal, loads, hazards = memory.beam[parent], memory.signal[0], memory.loads, memory.hazards
    power_w, after_gap = minute.power_w, minute.after_gap
    running_w = _running_w(guess)
    error_w = power_w - running_w - guess.rest_w
    rest_w = power_w - running_w
    variance = _noise_var(signal) + guess.doubt_var
    stay = guess.chance
    for slot in range(SLOTS):
        if _is_steady(loads[slot]):
            stay *= 1 - hazards[slot, guess.on >> slot & 1, SPELL_BIN[guess.age[slot]]]
    still = _bell(error_w, variance)
    jump = 0.5 * _JUMP_W / (_JUMP_W + abs(error_w)) ** 2 * _JUMP_CHANCE
    if guess.moving == _JUMP and error_w * guess.part_w > 0:
        scale_w = _JUMP_W + abs(guess.part_w)
        remainder = scale_w / (scale_w + abs(error_w)) ** 2
        still += _JUMP_AGAIN_CHANCE * (remainder - still)
    if after_gap:
        still, jump = 1.0, 0.0
    weight = stay * _rest_weight(signal, rest_w, running_w)
    if weight * still >= bar:
        bar = max(bar, _offer(branches, weight * still + 1e-200, parent, guess.on, _STILL, _SEEN))
    if jump > 0.02 * still and weight * jump > bar:
        bar = max(bar, _offer(branches, weight * jump, parent, guess.on, _JUMP, _SEEN))
    held = _rest_weight(signal, guess.rest_w, running_w)
    peak = _WHOLE_MINUTE_CHANCE * _bell(0.0, variance)
    for slot in range(SLOTS):
        load = loads[slot]
        if not _is_steady(load):
            continue
        running = guess.on >> slot & 1
        hazard = hazards[slot, running, SPELL_BIN[guess.age[slot]]]
        # Most switches could not reach the bar whatever the step, which takes no division to see.
        size_w, most, needed = (
            guess.run_w[slot] if running else load.level_w,
            stay * hazard,
            bar * (1 - hazard),
        )
        if (
            most * (1 + peak * size_w) < needed * size_w
            and most * (_UNSEEN_OFF if running else _UNSEEN_ON) * (still + jump) < needed
            and not after_gap
        ):
            continue
        switch = stay * hazard / (1 - hazard)
        if running:
            step_w = -guess.run_w[slot]
            seen = _part_density(-error_w, -step_w, (_OFF_SHARE * step_w) ** 2, variance)
            unseen = _UNSEEN_OFF
        else:
            step_w = load.level_w
            seen = _part_density(error_w, step_w, load.level_var, variance)
            # A short run is seldom worth finding late.
            unseen = _UNSEEN_ON * min(load.minutes / (load.runs * _LONG_MINUTES), 1.0) ** 2
        if after_gap:
            seen, unseen = 0.0, 10.0
        seen *= switch * held
        if seen > bar:
            bar = max(bar, _offer(branches, seen, parent, guess.on ^ 1 << slot, slot, _SEEN))
        unseen *= switch * (still + jump)
        if unseen > bar and (unseen := unseen * _rest_weight(signal, rest_w - step_w, running_w)) > bar:
            bar = max(bar, _offer(branches, unseen, parent, guess.on ^ 1 << slot, slot, _UNSEEN))
    return bar


@lean_kernel
def _advance(memory: Memory, parents: np.ndarray, branches: np.ndarray, minute: Minute) -> None:
    beam, signal, loads = memory.beam, memory.signal[0], memory.loads
    power_w, after_gap = minute.power_w, minute.after_gap
    total = 0.0
    for index in range(len(beam)):
        total += branches[index].chance
    for index in range(len(beam)):
        beam[index] = parents[branches[index].parent]
        guess = beam[index]
        guess.chance = branches[index].chance / total
        if guess.chance == 0:
            guess.on, guess.moving = 0, _STILL
            continue
        slot, how = branches[index].slot, branches[index].how
        running_w = _running_w(guess)
        error_w = power_w - running_w - guess.rest_w
        for other in range(SLOTS):
            guess.age[other] = min(guess.age[other] + 1, OLDEST)
        if slot == _STILL and not after_gap and guess.moving >= 0 and guess.on >> guess.moving & 1:
            gain = guess.doubt_var / (guess.doubt_var + _noise_var(signal))
            run_w = guess.run_w[guess.moving]
            guess.run_w[guess.moving] += min(max(gain * error_w, -0.25 * run_w), 0.25 * run_w)
        guess.doubt_var = 0.0
        guess.part_w = error_w
        guess.moving = slot if how == _SEEN else _STILL
        if slot >= 0:
            guess.on ^= 1 << slot
            guess.age[slot] = 1
            if guess.on >> slot & 1:
                guess.run_w[slot] = loads[slot].level_w
                guess.doubt_var = loads[slot].level_var
            else:
                guess.doubt_var = (_OFF_SHARE * guess.run_w[slot]) ** 2
        if guess.moving < 0:
            guess.doubt_var = 0.0
            guess.rest_w = power_w - _running_w(guess)
