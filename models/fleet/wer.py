"""The wavelet extended R^2 distance: how little two curves move together, over all times and scales.

With C the continuous Morlet transform, C_xz = C_x conj(C_z), and S a smoothing over time and scale,

    WER^2 = sum_j (sum_k |S C_xz|)^2 / sum_j (sum_k S C_xx) (sum_k S C_zz),    D = sqrt(J N (1 - WER^2)).

At scale a nothing changes in much less time than a, so the sums need only times about a apart: a few times N
points in all, where the full map has J N. At one point, S C_xz of all pairs is a single matrix product.

Auder, Cugliari, Goude and Poggi, "Scalable Clustering of Individual Electrical Curves for Profiling and
Bottom-Up Forecasting", section 5.2.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..kernel import Floats

VOICES = 4
MORLET_FREQUENCY = 6.0

# Scales within a quarter of an octave are averaged; time is smoothed by a Gaussian as wide as the scale.
_WINDOW_SCALES = 3.0
_BATCH_VALUES = 2**18


def wavelet_scales(points: int) -> Floats:
    """In steps of the curve: from 2 to an eighth of its length, evenly in the logarithm."""
    return 2 ** (np.arange(VOICES, max(int(VOICES * np.log2(points / 8)), VOICES) + 1) / VOICES)


def wer_distances(curves: Floats) -> Floats:
    """[curve, time] without gaps, to [curve, curve]. A flat curve is as far as can be from all others."""
    count, points = curves.shape
    scales = wavelet_scales(points)
    spread = curves.std(axis=1, keepdims=True)
    varies = np.ptp(curves, axis=1, keepdims=True) > 0
    standard = (curves - curves.mean(axis=1, keepdims=True)) / np.where(varies, spread, np.inf)
    # Zeros after the curve keep its end from wrapping round to its start.
    length = fft.next_fast_len(points + int(4 * scales[-1]))
    spectrum = np.asarray(fft.fft(standard.astype(np.float32), length))
    frequencies = 2 * np.pi * fft.fftfreq(length)

    @lru_cache(maxsize=3)
    def transform(index: int) -> np.ndarray:
        """[time, curve]. Waves of one amplitude get one power at any scale."""
        response = np.exp(-((scales[index] * frequencies - MORLET_FREQUENCY) ** 2) / 2) * (frequencies > 0)
        return np.ascontiguousarray(
            np.asarray(fft.ifft(spectrum * response.astype(np.float32)))[:, :points].T
        )

    shared, possible = np.zeros((count, count)), np.zeros((count, count))
    for index, scale in enumerate(scales):
        near = range(max(index - 1, 0), min(index + 2, len(scales)))
        cross = _summed_cross_power([transform(other) for other in near], scale)
        shared += cross**2
        possible += np.outer(cross.diagonal(), cross.diagonal())
    squared = np.divide(shared, possible, out=np.zeros_like(shared), where=possible > 0)
    distances = np.sqrt(len(scales) * points * np.clip(1 - (squared + squared.T) / 2, 0, 1))
    np.fill_diagonal(distances, 0)
    return distances


def _summed_cross_power(transforms: list[np.ndarray], scale: float) -> Floats:
    """sum_k |S C_xz| for all pairs."""
    points, count = transforms[0].shape
    step = max(int(scale), 1)
    reach = int(_WINDOW_SCALES * scale / step)
    offsets = step * np.arange(-reach, reach + 1)
    window = np.exp(-((offsets / scale) ** 2) / 2)
    window /= window.sum() * len(transforms)
    centres = np.linspace(0, points, 2 * max(round(points / (1.5 * scale)), 1) + 1)[1::2].astype(np.int64)

    total = np.zeros((count, count))
    batch = max(_BATCH_VALUES // (count * max(count, 32)), 1)
    for first in range(0, len(centres), batch):
        times = centres[first : first + batch, None] + offsets
        roots = np.sqrt(window * ((times >= 0) & (times < points))).astype(np.float32)[:, :, None]
        times = np.clip(times, 0, points - 1)
        taps = np.concatenate([transform[times] * roots for transform in transforms], axis=1)
        total += np.abs(taps.transpose(0, 2, 1) @ taps.conj()).sum(axis=0)
    return total * points / len(centres)
