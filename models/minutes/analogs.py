"""What followed the past moments that were most like this one.

Two moments are alike when the two hours before them had the same course and they fall at a similar time of
day. The nearest ones are weighted by how near they are, and their sequels give a mean and quantiles for
each span of horizons. The same quantiles are also taken over all days at the target's time of day.
"""

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel

_SLOT_MINUTES = 10
_SLOTS_PER_DAY = 144
_SLOTS_BEFORE = 12
_SLOTS_AFTER = 18
_NEIGHBOURS = 40

# Quantiles are read from a histogram of root / (root + _KNEE), which is finest near the floor.
_BINS = 48
_KNEE = 1.5
_HALF_LIFE_DAYS = 14.0

_APART = np.minimum(np.arange(_SLOTS_PER_DAY), _SLOTS_PER_DAY - np.arange(_SLOTS_PER_DAY))
_TIME_PENALTY = np.minimum((_APART / 23.0) ** 2, 4.0).astype(np.float32)


@kernel
def _distances(roots: Floats, minutes_w: Floats, floor_w: float, scale_w: float) -> Floats:
    """From now to each past slot boundary; NaN where a gap hides the course."""
    now = np.empty(_SLOTS_BEFORE, np.float32)
    for back in range(_SLOTS_BEFORE):
        total_w = 0.0
        for minute in range(_SLOT_MINUTES):
            total_w += minutes_w[back * _SLOT_MINUTES + minute]
        now[back] = np.sqrt(max(total_w / _SLOT_MINUTES - floor_w, 0.0) / scale_w)
    first, second = now[0], now[1]
    third = now[2] + now[3] + now[4]
    fourth = now[5] + now[6] + now[7] + now[8] + now[9] + now[10] + now[11]
    result = np.empty(len(roots) - _SLOTS_BEFORE - _SLOTS_AFTER, np.float32)
    for i in range(len(result)):
        a = roots[i + 11] - first
        b = roots[i + 10] - second
        c = (roots[i + 9] + roots[i + 8] + roots[i + 7] - third) * np.float32(1 / 3)
        d = roots[i + 6] + roots[i + 5] + roots[i + 4] + roots[i + 3] + roots[i + 2] + roots[i + 1] + roots[i]
        d = (d - fourth) * np.float32(1 / 7)
        result[i] = a * a + b * b + c * c + d * d
    return result


@kernel
def _nearest(distances: Floats) -> tuple[Ints, Floats]:
    """The nearest slot boundaries, nearest first; fewer where the history is short."""
    slots = np.empty(_NEIGHBOURS, np.int64)
    kept = np.empty(_NEIGHBOURS, np.float32)
    count, limit, one = np.uint64(0), np.float32(np.inf), np.uint64(1)
    # Outwards from this time of day, until the time penalty alone rules a moment out.
    for turn in range(_SLOTS_PER_DAY):
        phase = turn // 2 if turn % 2 == 0 else _SLOTS_PER_DAY - 1 - turn // 2
        penalty = _TIME_PENALTY[phase]
        if penalty >= limit:
            break
        for i in range(
            (phase + _SLOTS_PER_DAY - _SLOTS_BEFORE) % _SLOTS_PER_DAY, len(distances), _SLOTS_PER_DAY
        ):
            distance = distances[np.uint64(i)] + penalty
            if distance < limit:
                place = min(count, np.uint64(_NEIGHBOURS - 1))
                while place and kept[place - one] > distance:
                    kept[place], slots[place] = kept[place - one], slots[place - one]
                    place -= one
                kept[place], slots[place] = distance, i + _SLOTS_BEFORE
                count = min(count + one, np.uint64(_NEIGHBOURS))
                if count == _NEIGHBOURS:
                    limit = kept[_NEIGHBOURS - 1]
    return slots[:count], kept[:count]


@lean_kernel
def _count(past_w: Floats, roots: Floats, weight: float, by_slot: Floats) -> None:
    for ahead in range(len(roots)):
        root = roots[ahead]
        if root == root:
            place = root / (root + np.float32(_KNEE)) * np.float32(_BINS - 0.001)
            by_slot[ahead, np.uint32(place)] += np.float32(weight)
            by_slot[ahead, _BINS] += np.float32(weight) * past_w[ahead]
            by_slot[ahead, _BINS + 1] += np.float32(weight)


@kernel
def _summarize(
    by_slot: Floats, ends: Ints, phase: int, floor_w: float, scale_w: float, result: Floats
) -> None:
    """From each slot's histogram, and its sums of power and of weight, to each span's row of `result`."""
    pooled = np.empty(_BINS + 2, np.float32)
    for span in range(len(ends)):
        first = ((ends[span - 1] if span else 0) + phase) // _SLOT_MINUTES
        for column in range(_BINS + 2):
            pooled[column] = by_slot[first, column]
        for slot in range(first + 1, (ends[span] - 1 + phase) // _SLOT_MINUTES + 1):
            for column in range(_BINS + 2):
                pooled[column] += by_slot[slot, column]
        total = pooled[_BINS + 1]
        if not total:
            continue
        result[span, 0] = pooled[_BINS] / total
        below, column = 0.0, 0
        for quantile in range(3):
            wanted = (0.1 + 0.4 * quantile) * total
            while below + pooled[column] < wanted:
                below += pooled[column]
                column += 1
            place = min((column + (wanted - below) / pooled[column]) / _BINS, 0.95)
            result[span, 1 + quantile] = floor_w + scale_w * (_KNEE * place / (1.0 - place)) ** 2


@kernel
def sequels(
    past_w: Floats, roots: Floats, minutes_w: Floats, floor_w: float, scale_w: float, phase: int, ends: Ints
) -> Floats:
    """[after like moments, or at like times; span; mean, p10, p50, p90].

    `phase` is how many minutes of the present slot have gone, and `ends` where each span of horizons ends.
    Without a past, the result is a wide band about the last reading.
    """
    result = np.full((2, len(ends), 4), minutes_w[0])
    for source in range(2):
        for span in range(len(ends)):
            result[source, span, 1] -= 0.5 * abs(minutes_w[0])
            result[source, span, 3] += abs(minutes_w[0])
    by_slot = np.zeros((2, _SLOTS_AFTER + 1, _BINS + 2), np.float32)
    slots, distances = _nearest(_distances(roots, minutes_w, floor_w, scale_w))
    for neighbour in range(len(slots)):
        weight = 1.01 - distances[neighbour] / (distances[len(slots) - 1] + 1e-9)
        start = slots[neighbour]
        _count(past_w[start:], roots[start : start + _SLOTS_AFTER], weight, by_slot[0])
    weight = 1.0
    for start in range(len(roots) - _SLOTS_PER_DAY, -1, -_SLOTS_PER_DAY):
        _count(past_w[start:], roots[start : start + _SLOTS_AFTER + 1], weight, by_slot[1])
        weight *= 0.5 ** (1.0 / _HALF_LIFE_DAYS)
    for source in range(2):
        _summarize(by_slot[source], ends, phase * source, floor_w, scale_w, result[source])
    return result
