"""A forward filter over super-states: one state of every circuit's chain, and of the unmetered rest.

Of the astronomically many super-states only the likeliest few are kept, and their successors are built from
up to three chains' moves, so a combination need not have been taught to be found. After Makonin et al.,
"Exploiting HMM sparsity to perform online real-time nonintrusive load monitoring". With M and V the sums of
the states' means and variances, and K the sum of the lag-one covariances of the chains that stay, a reading
y follows the one before (primed) as

    y ~ centre M + (K / V') (y' - M'),  variance V - K² / V'

so both the level of the mains and its step count. With K = 0, odds that ignore age and a beam wide enough,
this is the forward algorithm of the product HMM.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernel import Floats, Ints, kernel

OLDEST = 1000
NOISE_VAR = 9.0

_FAINTEST = 1e-7
_MOST_MOVES = 3
_PEAK = 0.05
_RUNGS = 512

# Columns of the sums that describe a super-state, and of what a move does to them.
_PRIOR, _MEAN, _VARIANCE, _COVARIANCE = range(4)
# Columns that identify a branch, a move, and a step on the search's path.
_KEY, _PARENT, _MOVES = range(3)
_CHAIN, _TARGET = 1, 2
_TRIED = 1


class Tables(NamedTuple):
    """All chains, with their states and moves numbered throughout. See `chain.Chain`."""

    chain: Ints
    mean_w: Floats
    variance: Floats
    covariance: Floats
    successor: Ints
    key: Ints
    """A random number for each state; their sum tells super-states apart."""
    first_move: Ints
    target: Ints
    odds: Floats
    period_factor: Floats
    age_bin: Ints


class Beam(NamedTuple):
    """A row for each super-state that is kept, likeliest first."""

    chance: Floats
    states: Ints
    ages: Ints
    deviation_w: Floats
    variance: Floats


class _Pool(NamedTuple):
    """The branches found so far, in a hash table, and counted on a ladder of chances in place of a sort."""

    chances: Floats
    """The sum over the ways into the super-state, and the likeliest way's, whose ages it takes."""
    ways: Ints
    buckets: Ints
    ladder: Ints
    counts: Ints
    """Branches; the lowest rung that still earns a place; branches on or above it."""


@kernel
def advance(tables: Tables, beam: Beam, known: Ints, power_w: float, period: int, fresh: bool) -> None:
    """Take one reading. `known` is the state of each measured chain, else -1; `power_w` is without those.

    `fresh` says that the reading before tells nothing about this one's deviation.
    """
    width = len(beam.chance)
    pool = _Pool(
        np.empty((3 * width, 2)),
        np.empty((3 * width, _MOVES + _MOST_MOVES), np.int64),
        np.full(12 * width, -1, np.int64),
        np.zeros(_RUNGS + 1, np.int64),
        np.zeros(3, np.int64),
    )
    pool.counts[1] = _RUNGS - 1
    effects, moves = np.empty((len(tables.target), 4)), np.empty((len(tables.target), 3), np.int64)
    sums, path = np.empty((_MOST_MOVES + 1, 4)), np.empty((_MOST_MOVES + 1, 3), np.int64)
    bar = 1e-300
    for parent in range(width):
        if beam.chance[parent] > 0:
            size = _list_moves(tables, beam, parent, known, period, bar, effects, moves, sums, path)
            memory = 0.0 if fresh else 1 / beam.variance[parent]
            carried_w = memory * beam.deviation_w[parent]
            bar = _search(pool, bar, parent, effects[:size], moves, sums, path, power_w, memory, carried_w)
    _replace(tables, beam, pool, known, power_w)


@kernel
def _list_moves(
    tables: Tables,
    beam: Beam,
    parent: int,
    known: Ints,
    period: int,
    bar: float,
    effects: Floats,
    moves: Ints,
    sums: Floats,
    path: Ints,
) -> int:
    """Start `sums` and `path` at the successor with no move, and list the moves that could clear the bar."""
    prior, mean_w, variance, covariance, key, size = beam.chance[parent], 0.0, NOISE_VAR, 0.0, 0, 0
    least_odds = bar / (prior * _PEAK)
    for chain in range(len(known)):
        if known[chain] >= 0:
            continue
        state = beam.states[parent, chain]
        usual = tables.successor[state]
        mean_w += tables.mean_w[usual]
        variance += tables.variance[usual]
        covariance += tables.covariance[state]
        key += tables.key[usual]
        age_bin, outcomes = tables.age_bin[beam.ages[parent, chain]], 1.0
        for move in range(tables.first_move[state], tables.first_move[state + 1]):
            odds, target = (
                tables.odds[move, age_bin] * tables.period_factor[move, period],
                tables.target[move],
            )
            outcomes += odds
            if odds > least_odds:
                effects[size, _PRIOR] = odds
                effects[size, _MEAN] = tables.mean_w[target] - tables.mean_w[usual]
                effects[size, _VARIANCE] = tables.variance[target] - tables.variance[usual]
                effects[size, _COVARIANCE] = -tables.covariance[state]
                moves[size, _KEY] = tables.key[target] - tables.key[usual]
                moves[size, _CHAIN], moves[size, _TARGET] = chain, target
                size += 1
        prior /= outcomes
    sums[0, _PRIOR], sums[0, _MEAN], sums[0, _VARIANCE], sums[0, _COVARIANCE] = (
        prior,
        mean_w,
        variance,
        covariance,
    )
    path[0, _KEY] = key
    return size


@kernel
def _search(
    pool: _Pool,
    bar: float,
    parent: int,
    effects: Floats,
    moves: Ints,
    sums: Floats,
    path: Ints,
    power_w: float,
    memory: float,
    carried_w: float,
) -> float:
    """Try sets of moves, depth first, while their odds could still clear the bar. Returns the raised bar."""
    best_odds, peak, depth, move = 0.0, _PEAK, 0, -1
    for index in range(len(effects)):
        best_odds = max(best_odds, effects[index, _PRIOR])
    while True:
        covariance = sums[depth, _COVARIANCE]
        spread = sums[depth, _VARIANCE] - covariance * covariance * memory
        error_w = power_w - sums[depth, _MEAN] - covariance * carried_w
        # Student's density with three degrees of freedom and a squared scale of 4/3 spread.
        height, falloff = 0.3676 / math.sqrt(spread), 4 * spread / (4 * spread + error_w * error_w)
        chance = sums[depth, _PRIOR] * height * falloff * falloff
        if chance > bar:
            bar = _offer(pool, bar, chance, parent, path, depth)
        if depth == 1:
            peak = height
        if depth < _MOST_MOVES and sums[depth, _PRIOR] * best_odds * peak > bar:
            while depth and move + 1 < len(effects) and moves[move + 1, _CHAIN] == moves[move, _CHAIN]:
                move += 1
            depth += 1
        while depth:
            least_odds = bar / (sums[depth - 1, _PRIOR] * (peak if depth > 1 else _PEAK))
            move += 1
            while move < len(effects) and effects[move, _PRIOR] <= least_odds:
                move += 1
            if move < len(effects):
                break
            depth -= 1
            move = path[depth, _TRIED]
        if depth == 0:
            return bar
        path[depth, _KEY] = path[depth - 1, _KEY] + moves[move, _KEY]
        path[depth, _TRIED], path[depth, _TARGET] = move, moves[move, _TARGET]
        sums[depth, _PRIOR] = sums[depth - 1, _PRIOR] * effects[move, _PRIOR]
        for column in range(_MEAN, 4):
            sums[depth, column] = sums[depth - 1, column] + effects[move, column]


@kernel
def _rung(chance: float) -> int:
    return int(min(max(-4 * math.log(chance), 0), _RUNGS - 1))


@kernel
def _bucket(buckets: Ints, ways: Ints, key: int) -> int:
    bucket = key % len(buckets)
    while buckets[bucket] >= 0 and ways[buckets[bucket], _KEY] != key:
        bucket = (bucket + 1) % len(buckets)
    return bucket


@kernel
def _offer(pool: _Pool, bar: float, chance: float, parent: int, path: Ints, depth: int) -> float:
    chances, ways, buckets, ladder, counts = pool
    if counts[0] == len(chances):
        _drop_faint(pool, bar)
    bucket = _bucket(buckets, ways, path[depth, _KEY])
    if buckets[bucket] < 0:
        if counts[0] == len(chances):
            return bar
        buckets[bucket] = counts[0]
        chances[counts[0], 0] = chances[counts[0], 1] = 0.0
        counts[0] += 1
        rung = _rung(chance)
        ladder[rung] += 1
        counts[2] += rung <= counts[1]
        while counts[2] - ladder[counts[1]] >= len(chances) // 3:
            counts[2] -= ladder[counts[1]]
            bar = max(bar, math.exp(-counts[1] / 4))
            counts[1] -= 1
    at = buckets[bucket]
    chances[at, 0] += chance
    if chance > chances[at, 1]:
        chances[at, 1], ways[at, _KEY], ways[at, _PARENT] = chance, path[depth, _KEY], parent
        for step in range(_MOST_MOVES):
            ways[at, _MOVES + step] = path[step + 1, _TARGET] if step < depth else -1
    return max(bar, _FAINTEST * chance)


@kernel
def _drop_faint(pool: _Pool, bar: float) -> None:
    chances, ways, buckets, _, counts = pool
    for bucket in range(len(buckets)):
        buckets[bucket] = -1
    counts[0] = 0
    for at in range(len(chances)):
        if chances[at, 0] > bar:
            chances[counts[0], 0], chances[counts[0], 1] = chances[at, 0], chances[at, 1]
            for column in range(ways.shape[1]):
                ways[counts[0], column] = ways[at, column]
            buckets[_bucket(buckets, ways, ways[at, _KEY])] = counts[0]
            counts[0] += 1


@kernel
def _replace(tables: Tables, beam: Beam, pool: _Pool, known: Ints, power_w: float) -> None:
    """Make the best branches the beam, likeliest first, so that the next search sets its bar early."""
    states, ages, next_row = beam.states.copy(), beam.ages.copy(), np.zeros(_RUNGS + 1, np.int64)
    for at in range(pool.counts[0]):
        next_row[_rung(pool.chances[at, 0]) + 1] += 1
    for rung in range(_RUNGS):
        next_row[rung + 1] += next_row[rung]
    total = 0.0
    for at in range(pool.counts[0]):
        rung, parent = _rung(pool.chances[at, 0]), pool.ways[at, _PARENT]
        row = next_row[rung]
        next_row[rung] += 1
        if row >= len(states):
            continue
        beam.chance[row] = pool.chances[at, 0]
        total += beam.chance[row]
        for chain in range(len(known)):
            beam.states[row, chain] = (
                known[chain] if known[chain] >= 0 else tables.successor[states[parent, chain]]
            )
        for step in range(_MOVES, _MOVES + _MOST_MOVES):
            if pool.ways[at, step] >= 0:
                beam.states[row, tables.chain[pool.ways[at, step]]] = pool.ways[at, step]
        deviation_w, variance = power_w, NOISE_VAR
        for chain in range(len(known)):
            state = beam.states[row, chain]
            beam.ages[row, chain] = (
                min(ages[parent, chain] + 1, OLDEST) if state == states[parent, chain] else 1
            )
            if known[chain] < 0:
                deviation_w -= tables.mean_w[state]
                variance += tables.variance[state]
        beam.deviation_w[row], beam.variance[row] = deviation_w, variance
    for row in range(len(states)):
        beam.chance[row] = beam.chance[row] / total if row < pool.counts[0] else 0.0


@kernel
def marginals(tables: Tables, beam: Beam) -> tuple[Floats, Floats]:
    """Each state's posterior chance, and its expected power if it is the true one.

    A super-state shares out what it leaves unexplained by the variances of its states.
    """
    chance, power_w = np.zeros(len(tables.mean_w)), np.zeros(len(tables.mean_w))
    for row in range(len(beam.chance)):
        gain = beam.chance[row] * beam.deviation_w[row] / beam.variance[row]
        for state in beam.states[row]:
            chance[state] += beam.chance[row]
            power_w[state] += gain * tables.variance[state]
    for state in range(len(chance)):
        power_w[state] = tables.mean_w[state] + power_w[state] / (chance[state] + 1e-3)
    return chance, power_w
