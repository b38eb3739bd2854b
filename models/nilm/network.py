"""A second opinion on each circuit's level: a network with one hidden layer on the mains' recent context.

The filter reasons from steps and sums, but treats circuits as independent and can stay wrong for hours
once it has pruned the truth. The network knows what tends to happen together and has no such memory, so
their errors differ. It is trained with Adam (Kingma and Ba), weight decay and dropout, on a fixed number of
seeded batches, with one softmax for each circuit.
"""

import numpy as np

from ..kernel import Floats, Ints
from ..state import stored

_HIDDEN = 64
_BATCH = 128
_MOST_STEPS = 1200
_MOST_PASSES = 15
_RATE = 0.004
_DECAY = 0.05
_DROPOUT = 0.2


@stored
class LevelNetwork:
    __slots__ = ("first_level", "weights")

    def __init__(self, inputs: Floats, labels: Ints, levels: Ints, importance: Floats) -> None:
        """Train. `labels` has each circuit's level in each minute, or -1 where it is unknown."""
        random = np.random.default_rng(0)
        self.first_level = np.r_[0, np.cumsum(levels)]
        outputs = int(self.first_level[-1])
        targets = np.where(labels < 0, outputs, labels + self.first_level[:-1])
        seen = np.bincount(targets.ravel(), minlength=outputs)[:outputs]
        start = (
            random.normal(0, 0.15, (inputs.shape[1], _HIDDEN)),
            np.zeros(_HIDDEN),
            np.zeros((_HIDDEN, outputs)),
        )
        self.weights = [part.astype(np.float32) for part in (*start, np.log1p(seen))]
        moments = [np.zeros((2, *part.shape), np.float32) for part in self.weights]
        steps = min(_MOST_STEPS, _MOST_PASSES * len(inputs) // _BATCH + 200)
        for step in range(1, steps + 1):
            rows = random.integers(0, len(inputs), _BATCH)
            kept = (random.random((_BATCH, _HIDDEN), np.float32) > _DROPOUT) / np.float32(1 - _DROPOUT)
            loss_weight = np.repeat((labels[rows] >= 0) * importance.astype(np.float32), levels, axis=1)
            gradients = self.gradients(inputs[rows], targets[rows], loss_weight, kept)
            rate = _RATE * min(1, 2 * (1 - step / steps))
            for part, (mean, square), gradient in zip(self.weights, moments, gradients, strict=True):
                mean += 0.1 * (gradient - mean)
                square += max(0.01, 1 / step) * (gradient * gradient - square)
                part -= rate * (mean / (np.sqrt(square) + 1e-6) + _DECAY * (part.ndim == 2) * part)

    def chances(self, inputs: Floats) -> Floats:
        """For each row, the chance of every level of every circuit."""
        return self._softmax(self._hidden(inputs))

    def gradients(self, inputs: Floats, targets: Ints, loss_weight: Floats, kept: Floats) -> list[Floats]:
        """Of the weighted cross-entropy. A target past the last output stands for an unknown level."""
        hidden = self._hidden(inputs) * kept
        truth = np.zeros((len(inputs), self.first_level[-1] + 1), np.float32)
        np.put_along_axis(truth, targets, 1, axis=1)
        error = (self._softmax(hidden) - truth[:, :-1]) * loss_weight
        back = error @ self.weights[2].T * (hidden > 0) * kept
        return [inputs.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)]

    def _hidden(self, inputs: Floats) -> Floats:
        return np.maximum(inputs @ self.weights[0] + self.weights[1], 0)

    def _softmax(self, hidden: Floats) -> Floats:
        odds = np.exp(np.minimum(np.maximum(hidden @ self.weights[2] + self.weights[3], -30), 30))
        first = self.first_level
        return odds / np.add.reduceat(odds, first[:-1], axis=1).repeat(first[1:] - first[:-1], axis=1)
