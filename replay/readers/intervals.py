"""Mean power over intervals of time, and moving it from one set of intervals to another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.clock import MINUTE_S
from .source import Floats

# A reading needs this share of its interval covered.
ENOUGH = 0.5


class Intervals(NamedTuple):
    """Rising and not overlapping."""

    start_s: Floats
    length_s: Floats
    power_w: Floats
    """[column, interval]; NaN where unknown."""

    def where(self, rows: Any) -> "Intervals":
        return Intervals(self.start_s[rows], self.length_s[rows], self.power_w[:, rows])


def mean_over(source: Intervals, start_s: Floats, length_s: Floats) -> tuple[Floats, Floats]:
    """Each column's mean by time over the known part of each new interval, and how large a share that is."""
    if np.array_equal(source.start_s, start_s) and np.array_equal(source.length_s, length_s):
        return source.power_w, 1.0 * ~np.isnan(source.power_w)
    mean_w = np.full((len(source.power_w), len(start_s)), np.nan)
    known = np.zeros_like(mean_w)
    if not len(source.start_s) or not len(start_s):
        return mean_w, known
    source_end_s, end_s = source.start_s + source.length_s, start_s + length_s
    edges_s = np.sort(np.concatenate([source.start_s, source_end_s, start_s, end_s]), kind="stable")
    widths_s = np.diff(edges_s)
    lefts_s, widths_s = edges_s[:-1][widths_s > 0], widths_s[widths_s > 0]
    row = np.searchsorted(source.start_s, lefts_s, "right") - 1
    cell = np.searchsorted(start_s, lefts_s, "right") - 1
    shared = (row >= 0) & (cell >= 0) & (lefts_s < source_end_s[row]) & (lefts_s < end_s[cell])
    row, cell, shares = row[shared], cell[shared], widths_s[shared] / length_s[cell[shared]]
    for column, power_w in enumerate(source.power_w):
        parts_w = power_w[row]
        is_known = ~np.isnan(parts_w)
        known[column] = np.bincount(cell, shares * is_known, len(start_s))
        total_w = np.bincount(cell, np.where(is_known, shares * parts_w, 0), len(start_s))
        np.divide(total_w, known[column], out=mean_w[column], where=known[column] > 0)
    # Rounding takes off the dust of the sums, so that a steady 100.1 W stays 100.1.
    return mean_w.round(6), known.round(6)


def cells_under(start_s: Floats, length_s: Floats, cell_s: Floats, phase_s: Floats) -> tuple[Floats, Floats]:
    """The minutes that these rows touch, and the longer steps whose middle they cover."""
    inset_s = np.where(cell_s > MINUTE_S, cell_s / 2, 0)
    first = np.floor((start_s - phase_s + inset_s) / cell_s)
    count = np.maximum(np.ceil((start_s + length_s - phase_s - inset_s) / cell_s) - first, 0).astype(np.intp)
    row = np.repeat(np.arange(len(count)), count)
    nth = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
    starts_s, lengths_s = (first[row] + nth) * cell_s[row] + phase_s[row], cell_s[row]
    order = np.argsort(starts_s, kind="stable")
    starts_s, lengths_s = starts_s[order], lengths_s[order]
    is_new = np.ones(len(row), bool)
    is_new[1:] = starts_s[1:] >= np.maximum.accumulate(starts_s + lengths_s)[:-1]
    return starts_s[is_new], lengths_s[is_new]


def overlay(layers: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """The first layer's intervals, and those of later layers that fall in its gaps."""
    start_s, length_s = layers[0]
    for other_start_s, other_length_s in layers[1:]:
        following = np.searchsorted(start_s + length_s, other_start_s, "right")
        fits: NDArray[np.bool_] = np.r_[start_s, np.inf][following] >= other_start_s + other_length_s
        start_s, length_s = np.r_[start_s, other_start_s[fits]], np.r_[length_s, other_length_s[fits]]
        order = np.argsort(start_s, kind="stable")
        start_s, length_s = start_s[order], length_s[order]
    return start_s, length_s
