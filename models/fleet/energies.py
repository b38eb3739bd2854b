"""A load curve as the shares of its energy that lie at each wavelet scale.

With d_j the details of the discrete wavelet transform at scale j, the absolute contribution is |d_j|^2 and
the relative one is its share of their sum. A year of half hours becomes 14 numbers that ignore the home's
size.

Auder, Cugliari, Goude and Poggi, "Scalable Clustering of Individual Electrical Curves for Profiling and
Bottom-Up Forecasting", sections 5.1 and 7.2.
"""

import math

import numpy as np
import pywt

from ..kernel import Bools, Floats

# Daubechies' least asymmetric wavelet of order 6.
WAVELET = "sym6"

_TYPICAL_SHARE = 0.99


def relative_contributions(curves_w: Floats, points_per_day: int) -> Floats:
    """[home, time] to [home, scale], finest first. A curve that is flat or wholly NaN gives NaN."""
    approximation = _centred(curves_w, points_per_day)
    energies = np.empty((len(curves_w), curves_w.shape[1].bit_length() - 1))
    for scale in range(energies.shape[1]):
        approximation, details = pywt.dwt(approximation, WAVELET, mode="periodization")
        energies[:, scale] = np.einsum("ij,ij->i", details, details)
    with np.errstate(invalid="ignore"):
        return energies / energies.sum(axis=1, keepdims=True)


def typical(contributions: Floats) -> Bools:
    """The central 99% by the standard deviation of their contributions: not too flat, nor too wiggly."""
    spread = contributions.std(axis=1)
    ranked = np.argsort(spread, kind="stable")[: np.isfinite(spread).sum()]
    cut = int(len(ranked) * (1 - _TYPICAL_SHARE) / 2 + 0.5)
    kept = np.zeros(len(spread), bool)
    kept[ranked[cut : len(ranked) - cut]] = True
    return kept


def fill_gaps(curve_w: Floats, points_per_day: int) -> Floats:
    """A gap takes the curve's mean at that time of day, since a hole would count as energy at every scale."""
    gaps = np.flatnonzero(np.isnan(curve_w))
    if len(gaps) == len(curve_w):
        return np.zeros_like(curve_w)
    days = math.ceil(len(curve_w) / points_per_day)
    filled_w = np.zeros(days * points_per_day, curve_w.dtype)
    filled_w[: len(curve_w)] = curve_w
    filled_w[gaps] = 0
    unread = np.append(gaps, np.arange(len(curve_w), len(filled_w)))
    counts = days - np.bincount(unread % points_per_day, minlength=points_per_day)
    sums_w = filled_w.reshape(days, points_per_day).sum(axis=0, dtype=np.float64)
    profile_w = np.where(counts > 0, sums_w / np.maximum(counts, 1), sums_w.sum() / counts.sum())
    filled_w[gaps] = profile_w[gaps % points_per_day]
    return filled_w[: len(curve_w)]


def _centred(curves_w: Floats, points_per_day: int) -> Floats:
    curves_w = np.array(curves_w, np.float32)
    for home in np.flatnonzero(np.isnan(curves_w.sum(axis=1))):
        curves_w[home] = fill_gaps(curves_w[home], points_per_day)
    # Details ignore a constant. Taking off one of the curve's own values leaves a flat one exactly 0.
    curves_w -= curves_w[:, :1].copy()
    return curves_w
