"""The blend's weights, learned online from running moments that fade.

The mean is a ridge regression drawn towards the prior weights. A quantile q minimises the pinball loss by
reweighted least squares: a minute with error r counts q / max(|r|, epsilon) if r > 0, else 1 - q over that.

Outputs come in the order mean, p10, p50, p90. recipes.py describes `layout`, `pairs` and `tuning`.
"""

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel

TURN_MINUTES = 15
_LESSONS_PER_DAY = 1440 // TURN_MINUTES
# As shares of the home's scale: errors below the first count alike, and those beyond the second are freaks.
_EPSILON = 0.1
_FREAK = 50.0
_CALIBRATION_RATE = 0.02
_WIDEST = 2.5


@kernel
def combine(table: Floats, weights: Floats, set_of_span: Ints, layout: Ints, pairs: Ints) -> Floats:
    """[span, output] from [span, expert]."""
    result = np.empty((len(table), len(layout)))
    for span in range(len(table)):
        for output in range(len(layout)):
            value = table[span, layout[output, 0]]
            for term in range(layout[output, 1], layout[output, 1] + layout[output, 2]):
                difference = table[span, pairs[term, 0]] - table[span, pairs[term, 1]]
                value += weights[set_of_span[span], term] * difference
            result[span, output] = value
    return result


@kernel
def _band(
    low_w: float, median_w: float, high_w: float, scale_w: float, down: float, up: float
) -> tuple[float, float]:
    least_w = 0.01 * scale_w
    return (
        median_w - max(median_w - low_w, least_w) * down,
        median_w + max(high_w - median_w, least_w) * up,
    )


@kernel
def _learn(
    lesson: Floats,
    truth_w: Floats,
    moments: Floats,
    stretch: Floats,
    spans_in_set: int,
    layout: Ints,
    pairs: Ints,
    tuning: Floats,
) -> None:
    """Learn from one span. `lesson` holds its experts, then the outputs that they gave, then the scale.

    Each output's moments are, row by row, X'X's lower triangle and X'y, and last the number of samples.
    """
    outputs = len(layout)
    given_w, scale_w = lesson[len(lesson) - outputs - 1 :], lesson[len(lesson) - 1]
    low_w, high_w = _band(given_w[1], given_w[2], given_w[3], scale_w, stretch[0], stretch[1])
    known = below = above = 0
    for power_w in truth_w:
        known += power_w == power_w
        below += power_w < low_w
        above += power_w > high_w
    if not known:
        return
    for side in range(2):
        missed = ((above if side else below) - 0.1 * known) / len(truth_w)
        stretch[side] = min(max(stretch[side] * np.exp(_CALIBRATION_RATE * missed), 1 / _WIDEST), _WIDEST)

    x = np.empty(len(pairs))
    for output in range(outputs):
        anchor_w, first, size, at = (
            lesson[layout[output, 0]],
            layout[output, 1],
            layout[output, 2],
            layout[output, 3],
        )
        quantile = tuning[output, 0]
        weight = pull = 0.0
        largest_w = _FREAK * scale_w
        for power_w in truth_w:
            if power_w == power_w:
                part, error_w = 1.0, power_w - given_w[output]
                if quantile:
                    part = (quantile if error_w > 0 else 1.0 - quantile) / max(
                        abs(error_w), _EPSILON * scale_w
                    )
                weight += part
                pull += part * (power_w - anchor_w)
                largest_w = max(largest_w, abs(power_w - anchor_w))
        for i in range(size):
            x[i] = lesson[pairs[first + i, 0]] - lesson[pairs[first + i, 1]]
            largest_w = max(largest_w, abs(x[i]))
        x[size] = pull / weight
        weight *= (_FREAK * scale_w / largest_w) ** 2 / len(truth_w)
        keep = 1.0 - 0.693 / (tuning[output, 2] * _LESSONS_PER_DAY * spans_in_set)
        for i in range(size):
            for j in range(i + 1):
                moments[at + j] = keep * moments[at + j] + weight * x[i] * x[j]
            moments[at + i + 1] = keep * moments[at + i + 1] + weight * x[i] * x[size]
            at += i + 2
        moments[at] = keep * moments[at] + known / len(truth_w) / spans_in_set


@kernel
def learn_due(
    notes: Floats,
    noted: Bools,
    recent_w: Floats,
    moments: Floats,
    stretch: Floats,
    ends: Ints,
    set_of_span: Ints,
    spans_in_set: Ints,
    layout: Ints,
    pairs: Ints,
    tuning: Floats,
) -> None:
    """Learn from each span's note of the last turn whose horizon has passed. `recent_w` ends now."""
    for span in range(len(ends)):
        if noted[span]:
            origin = len(recent_w) - (ends[span] + TURN_MINUTES - 1) // TURN_MINUTES * TURN_MINUTES
            truth_w = recent_w[origin + (ends[span - 1] if span else 0) : origin + ends[span]]
            chosen = set_of_span[span]
            _learn(
                notes[span],
                truth_w,
                moments[chosen],
                stretch[span],
                int(spans_in_set[chosen]),
                layout,
                pairs,
                tuning,
            )


@kernel
def solve(moments: Floats, prior: Floats, weights: Floats, layout: Ints, tuning: Floats) -> None:
    """Refit one set of weights, by Cholesky's method."""
    for output in range(len(layout)):
        first, size, at = layout[output, 1], layout[output, 2], layout[output, 3]
        lower, solution = np.empty((size, size)), np.empty(size)
        trace = 0.0
        for i in range(size):
            for j in range(i + 1):
                lower[i, j] = moments[at + j]
            solution[i] = moments[at + i + 1]
            trace += lower[i, i]
            at += i + 2
        if not trace > 1e-12:
            continue
        penalty = tuning[output, 1] * trace / size / moments[at]
        for i in range(size):
            lower[i, i] += penalty
            solution[i] += penalty * prior[first + i]
            for j in range(i + 1):
                value = lower[i, j]
                for k in range(j):
                    value -= lower[i, k] * lower[j, k]
                lower[i, j] = np.sqrt(value) if i == j else value / lower[j, j]
            for k in range(i):
                solution[i] -= lower[i, k] * solution[k]
            solution[i] /= lower[i, i]
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                solution[i] -= lower[k, i] * solution[k]
            solution[i] /= lower[i, i]
            weights[first + i] = solution[i]


@kernel
def by_minute(
    table: Floats,
    curves: Floats,
    outputs: Floats,
    weights: Floats,
    stretch: Floats,
    scale_w: float,
    lowest_w: float,
    highest_w: float,
    ends: Ints,
    set_of_span: Ints,
    layout: Ints,
    pairs: Ints,
) -> Floats:
    """[output, minute]: lines between the spans' middles, plus the detail of `curves` within a span."""
    spans, detailed, minutes = len(ends), len(curves), curves.shape[1]
    share = np.zeros((spans, len(layout), detailed))
    smooth = np.empty((spans, len(layout)))
    middle = np.empty(spans)
    for span in range(spans):
        middle[span] = ((ends[span - 1] if span else 0) + ends[span] - 1) / 2
        for output in range(len(layout)):
            for term in range(layout[output, 1], layout[output, 1] + layout[output, 2]):
                for side in range(2):
                    if pairs[term, side] < detailed:
                        share[span, output, pairs[term, side]] += (1 - 2 * side) * weights[
                            set_of_span[span], term
                        ]
            smooth[span, output] = outputs[span, output]
            for expert in range(detailed):
                smooth[span, output] -= share[span, output, expert] * table[span, expert]

    result = np.empty((len(layout), minutes))
    first = 0
    for span in range(spans - 1):
        end = minutes if span == spans - 2 else int(middle[span + 1]) + 1
        pace = 1.0 / (middle[span + 1] - middle[span])
        for output in range(len(layout)):
            near, far = share[span, output], share[span + 1, output]
            for minute in range(np.uint64(first), np.uint64(end)):
                before, after = smooth[span, output], smooth[span + 1, output]
                for expert in range(detailed):
                    before += near[expert] * curves[expert, minute]
                    after += far[expert] * curves[expert, minute]
                result[output, minute] = before + min((minute - middle[span]) * pace, 1.0) * (after - before)
        for minute in range(np.uint64(first), np.uint64(end)):
            late = min((minute - middle[span]) * pace, 1.0)
            low_w, high_w = _band(
                result[1, minute],
                result[2, minute],
                result[3, minute],
                scale_w,
                stretch[span, 0] + late * (stretch[span + 1, 0] - stretch[span, 0]),
                stretch[span, 1] + late * (stretch[span + 1, 1] - stretch[span, 1]),
            )
            result[1, minute], result[3, minute] = low_w, high_w
        first = end
    for output in range(len(layout)):
        for minute in range(minutes):
            result[output, minute] = min(max(result[output, minute], lowest_w), highest_w)
    return result
