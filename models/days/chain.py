"""Markov chains over cluster codes, with a back-off for contexts that were never seen.

The code of a period depends on the codes of the whole day's worth of periods before it (Algorithms 2 and 3
of Teeraratkul, O'Neill and Lall). Only days that are `alike` the coming one count as outcomes, which makes
one chain for weekdays and one for weekends. An unseen context loses its oldest code, again and again, until
it is known; last of all, every day counts.
"""

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel

# How many observations the shorter context is worth when the two are mixed.
_BACK_OFF_WEIGHT = 4.0


def transition(codes: Ints, alike: Bools, period: int, context: list[int], clusters: int) -> Floats:
    """P(each code in `period` | the codes before it, oldest first), counted in the longest known context."""
    return _transition(*_arrays(codes, alike), period, np.array(context, np.int64), clusters, 0.0)


def next_day(codes: Ints, alike: Bools, clusters: int) -> tuple[Ints, Floats]:
    """The likeliest code of each period, and P(code) summed over all paths, with shorter contexts mixed in.

    `codes` has a row for each day, and -1 for unknown.
    """
    likeliest, chances = np.empty(codes.shape[1], np.int64), np.zeros((codes.shape[1], clusters))
    sequence, alike = _arrays(codes, alike)
    _follow_likeliest(sequence, alike, clusters, likeliest)
    _sum_paths(sequence, alike, chances)
    return likeliest, chances


def _arrays(codes: Ints, alike: Bools) -> tuple[Ints, Bools]:
    return np.array(codes, np.int64).ravel(), np.array(alike, np.bool_)


@kernel
def _transition(
    sequence: Ints, alike: Bools, period: int, context: Ints, clusters: int, back_off_weight: float
) -> Floats:
    periods = len(context)
    # Row 0 counts all days, row 1 those that are alike, and row 1 + n those that also match n codes.
    counts = np.zeros((periods + 2, clusters + 1))
    for day in range(len(alike)):
        at = day * periods + period
        if sequence[at] < 0:
            continue
        depth = 1 if alike[day] else 0
        while 0 < depth <= min(periods, at) and 0 <= sequence[at - depth] == context[periods - depth]:
            depth += 1
        for row in range(depth + 1):
            counts[row, sequence[at]] += 1
            counts[row, clusters] += 1
    chances = np.full(clusters, 1 / clusters)
    for row in range(periods + 2):
        weight = back_off_weight if row else 0.0
        if counts[row, clusters]:
            for code in range(clusters):
                chances[code] = (counts[row, code] + weight * chances[code]) / (
                    counts[row, clusters] + weight
                )
    return chances


@kernel
def _follow_likeliest(sequence: Ints, alike: Bools, clusters: int, result: Ints) -> None:
    periods = len(result)
    context = np.empty(periods, np.int64)
    for period in range(periods):
        for back in range(1, periods + 1):
            context[-back] = result[period - back] if back <= period else sequence[period - back]
        chances = _transition(sequence, alike, period, context, clusters, 0.0)
        result[period] = 0
        for code in range(clusters):
            if chances[code] > chances[result[period]]:
                result[period] = code


@kernel
def _sum_paths(sequence: Ints, alike: Bools, result: Floats) -> None:
    periods, clusters = result.shape
    context = np.empty(periods, np.int64)
    paths = np.ones(1)
    for period in range(periods):
        longer = np.zeros(len(paths) * clusters)
        for path in range(len(paths)):
            if paths[path] == 0:
                continue
            # A path's number, in base `clusters`, spells the codes of the day so far.
            digits = path
            for back in range(1, periods + 1):
                context[-back] = digits % clusters if back <= period else sequence[period - back]
                digits //= clusters
            chances = _transition(sequence, alike, period, context, clusters, _BACK_OFF_WEIGHT)
            for code in range(clusters):
                longer[path * clusters + code] = paths[path] * chances[code]
                result[period, code] += paths[path] * chances[code]
        paths = longer
