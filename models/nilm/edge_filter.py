"""Decode which discovered loads are ON, causally: a beam filter on a factorial semi-Markov model.

    mains = rest + the sum of the running loads' levels

The rest is a random walk that sometimes jumps, as unknown loads switch, so the evidence is in the steps.
Each hypothesis holds a set of ON loads with their ages, and branches every minute: nothing switches; the
rest jumps; a load switches at a uniformly drawn moment, so that this reading shows part of its step and
the next all of it; or a load has switched unseen, which is how a missed edge is mended. A hypothesis that
needs the rest to lie under the home's floor dies, so a load cannot stick ON.
"""

import math

import numpy as np

from ..kernel import kernel

_NOISE_W = 4.0
_NOISE_GAIN = 1.0
_JITTER_SHARE = 0.01
_OFF_SHARE = 0.04
_JUMP_CHANCE = 0.03
_JUMP_AGAIN_CHANCE = 0.5
_JUMP_W = 60.0
_WHOLE_MINUTE_CHANCE = 0.15
_UNSEEN_OFF = 0.03
_UNSEEN_ON = 0.003
_FLOOR_W = 15.0
_FLOOR_SHARE = 0.05
_REST_W = 100.0
_REST_PULL = 0.05
_DRIFT_SHARE = 0.5
_ON_CHANCE = 0.5
_STAY_ON_CHANCE = 0.4

_STILL, _JUMP = -1, -2
_SEEN, _UNSEEN = 0, 1
_OLDEST = 2000
_AGE_BIN = np.minimum(np.log(np.maximum(np.arange(_OLDEST + 1), 1)) / math.log(1.6) + 1e-9, 15).astype(
    np.int8
)


@kernel
def _bell(error: float, variance: float) -> float:
    """Student's density with five degrees of freedom: heavy tails, and no exponential to work out."""
    base = 1 + error * error / (5 * variance)
    return 0.38 / (math.sqrt(variance) * base * base * base)


@kernel
def _part_density(part_w: float, level_w: float, level_var: float, noise_var: float) -> float:
    """Of the share of a step that shows in the minute of the switch."""
    outside_w = max(-part_w, part_w - level_w, 0.0)
    base = 1 + outside_w * outside_w / (5 * (noise_var if part_w < 0 else level_var + noise_var))
    anywhere = (1 - _WHOLE_MINUTE_CHANCE) / (level_w * base * base * base)
    if part_w * part_w < 4 * noise_var:
        anywhere *= 0.3
    return anywhere + _WHOLE_MINUTE_CHANCE * _bell(part_w - level_w, level_var + noise_var)


@kernel
def _rest_weight(above_floor_w: float, running_w: float) -> float:
    if above_floor_w < 0:
        base = 1 + (above_floor_w / (_FLOOR_W + _FLOOR_SHARE * running_w)) ** 2 / 5
        return 1 / (base * base)
    return 1 - _REST_PULL * above_floor_w / (above_floor_w + _REST_W)


@kernel
def _offer(branches: np.ndarray, chance: float, parent: int, on: int, slot: int, how: int) -> None:
    """Keep the likeliest branches. Those that end in one state pool their chance under the likeliest."""
    key = (on * 32 + (slot if how == _SEEN else _STILL) + 2) * 1.0
    at = 0
    for index in range(len(branches)):
        if branches[index, 1] == key:
            branches[index, 0] += chance
            if chance <= branches[index, 2]:
                return
            at = index
            break
        if branches[index, 0] < branches[at, 0]:
            at = index
    else:
        if chance <= branches[at, 0]:
            return
        branches[at, 0] = chance
    branches[at, 1], branches[at, 2] = key, chance
    branches[at, 3], branches[at, 4], branches[at, 5] = parent, slot, how


@kernel
def decode(
    beam: np.ndarray,
    signals: np.ndarray,
    loads: np.ndarray,
    hazards: np.ndarray,
    power_w: float,
    after_gap: bool,
    on: np.ndarray,
    level_w: np.ndarray,
    draw_w: np.ndarray,
) -> float:
    """Advance the beam by one reading, set `on`, `level_w` and `draw_w`, and return the sum of the draws."""
    signal = signals[0]
    branches = np.zeros((len(beam), 6))
    for parent in range(len(beam)):
        if beam[parent].chance > 0:
            _branch(branches, beam, parent, signal, loads, hazards, power_w, after_gap)
    _advance(beam, branches, signal, loads, power_w, after_gap)
    total_w = 0.0
    for slot in range(len(on)):
        chance, drawn_w = 0.0, 0.0
        for guess in beam:
            running = guess.on >> slot & 1
            if guess.moving == slot:
                share_w = min(max(guess.part_w + (0 if running else guess.run_w[slot]), 0), guess.run_w[slot])
                running = share_w > 0.1 * guess.run_w[slot]
            else:
                share_w = guess.run_w[slot]
            if running:
                chance += guess.chance
                drawn_w += guess.chance * share_w
        on[slot] = chance > (_STAY_ON_CHANCE if on[slot] else _ON_CHANCE)
        draw_w[slot] = drawn_w / chance if on[slot] else 0.0
        level_w[slot] = loads[slot].level_w
        total_w += draw_w[slot]
    room_w = power_w - signal.floor_w
    if total_w > room_w:
        for slot in range(len(on)):
            draw_w[slot] *= room_w / total_w
            on[slot] = draw_w[slot] > 0
        total_w = room_w
    return total_w


@kernel
def _running_w(guess: np.record) -> float:
    total_w = 0.0
    for slot in range(len(guess.run_w)):
        if guess.on >> slot & 1:
            total_w += guess.run_w[slot]
    return total_w


@kernel
def _noise_var(signal: np.record, running_w: float) -> float:
    return (_NOISE_W + _NOISE_GAIN * signal.noise_w) ** 2 + (_JITTER_SHARE * running_w) ** 2


@kernel
def _branch(
    branches: np.ndarray,
    beam: np.ndarray,
    parent: int,
    signal: np.record,
    loads: np.ndarray,
    hazards: np.ndarray,
    power_w: float,
    after_gap: bool,
) -> None:
    guess = beam[parent]
    running_w = _running_w(guess)
    error_w = power_w - running_w - guess.rest_w
    spare_w = power_w - running_w - signal.floor_w
    variance = _noise_var(signal, running_w) + guess.doubt_var
    stay = guess.chance
    for slot in range(len(hazards)):
        if loads[slot].runs > 0:
            stay *= 1 - hazards[slot, guess.on >> slot & 1, _AGE_BIN[guess.age[slot]]]
    still = _bell(error_w, variance)
    jump = 0.5 * _JUMP_W / (_JUMP_W + abs(error_w)) ** 2 * _JUMP_CHANCE
    if guess.moving == _JUMP and error_w * guess.part_w > 0:
        scale_w = _JUMP_W + abs(guess.part_w)
        still = (1 - _JUMP_AGAIN_CHANCE) * still + _JUMP_AGAIN_CHANCE * scale_w / (
            scale_w + abs(error_w)
        ) ** 2
    if after_gap:
        still, jump = 1.0, 0.0
    weight = stay * _rest_weight(spare_w, running_w)
    _offer(branches, weight * still + 1e-200, parent, guess.on, _STILL, _SEEN)
    if jump > 0.02 * still:
        _offer(branches, weight * jump, parent, guess.on, _JUMP, _SEEN)
    least = 1e-4 * branches[0, 0]
    held = _rest_weight(guess.rest_w - signal.floor_w, running_w)
    for slot in range(len(hazards)):
        load = loads[slot]
        if load.runs == 0:
            continue
        running = guess.on >> slot & 1
        hazard = hazards[slot, running, _AGE_BIN[guess.age[slot]]]
        switch = stay * hazard / (1 - hazard)
        if running:
            step_w = -guess.run_w[slot]
            seen = _part_density(-error_w, -step_w, (_OFF_SHARE * step_w) ** 2, variance)
            unseen = _UNSEEN_OFF
        else:
            step_w = load.level_w
            seen = _part_density(error_w, step_w, load.level_var, variance)
            unseen = _UNSEEN_ON
        if after_gap:
            seen, unseen = 0.0, 10.0
        seen *= switch * held
        if seen > least:
            _offer(branches, seen, parent, guess.on ^ 1 << slot, slot, _SEEN)
        unseen *= switch * (still + jump) * _rest_weight(spare_w - step_w, running_w)
        if unseen > least:
            _offer(branches, unseen, parent, guess.on ^ 1 << slot, slot, _UNSEEN)


@kernel
def _advance(
    beam: np.ndarray,
    branches: np.ndarray,
    signal: np.record,
    loads: np.ndarray,
    power_w: float,
    after_gap: bool,
) -> None:
    parents = beam.copy()
    total = 0.0
    for index in range(len(beam)):
        total += branches[index, 0]
    for index in range(len(beam)):
        beam[index] = parents[int(branches[index, 3])]
        guess = beam[index]
        guess.chance = branches[index, 0] / total
        slot, how = int(branches[index, 4]), int(branches[index, 5])
        running_w = _running_w(guess)
        error_w = power_w - running_w - guess.rest_w
        for other in range(len(guess.age)):
            guess.age[other] = min(guess.age[other] + 1, _OLDEST)
        if slot == _STILL and not after_gap and guess.moving >= 0 and guess.on >> guess.moving & 1:
            gain = guess.doubt_var / (guess.doubt_var + _noise_var(signal, running_w))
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
