"""The gate: a small network, learned across many homes, that says how much of each offer to take.

mean = usual + spread * sum_i g_i * offer_i, and the median likewise, where g comes from two hidden layers
that read the meter's situation. So it knows such things as that a quiet evening often starts a quiet day.
It has no input for the date, the place or the size of the meter. One gate forecasts hours, and a smaller one
cuts them into blocks. benchmarks/fit_day_gate.py fits both.
"""

from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np

from ..kernel import Floats, Ints, kernel, lean_kernel
from ..lanes import add_layer, in_blocks
from ..superseded import SupersededMember, superseded_names
from .situation import Situation

# Figures are squashed to within plus or minus this, and so is the logarithm of a band's side.
BOUND = 3.0


@dataclass(slots=True)
class Gate:
    hourly: Floats
    daily: Floats
    hidden_bias: Floats
    output: Floats
    """For each offer its weight in the mean, then in the median, and last the two sides of the band."""
    output_bias: Floats
    middle: Floats | None = None
    middle_bias: Floats | None = None
    _layers: tuple | None = field(default=None, init=False, repr=False, compare=False)

    judge = SupersededMember()

    def curves_w(self, now: Situation) -> Floats:
        """[mean, p10, p50, p90; step]"""
        assert self.middle is not None and self.middle_bias is not None
        if (now.hourly.shape[1], len(now.daily)) != (len(self.hourly), len(self.daily)):
            raise ValueError("the gate was fitted on other figures: run benchmarks/fit_day_gate.py")
        if not len(now.hourly) == len(now.spread_w) == len(now.usual_w):
            raise ValueError("a situation needs a spread and a usual power for each step")
        if self._layers is None:
            biases = (self.hidden_bias, self.middle_bias, self.output_bias)
            weights = (self.hourly, self.daily, self.middle, self.output)
            self._layers = (
                tuple(map(in_blocks, weights)),
                tuple(in_blocks(each[None]).ravel() for each in biases),
            )
        sizes = len(self.hidden_bias), len(self.output_bias)
        layers, biases = self._layers
        return _curves_w(layers, biases, sizes, now.hourly, now.daily, now.spread_w, now.usual_w)


@lean_kernel
def _layer(inputs: Floats, weights: Floats, start: Floats, outputs: Floats, rows: Ints) -> None:
    for column in range(len(outputs)):
        outputs[column] = start[column]
    add_layer(inputs, weights, outputs, rows)


@lean_kernel
def _squash(figures: Floats, squashed: Floats) -> None:
    for column in range(len(figures)):
        value = figures[column] / (1 + abs(figures[column]) / BOUND)
        squashed[column] = value if value == value else 0.0


@kernel
def _curves_w(
    layers: tuple[Floats, ...],
    biases: tuple[Floats, ...],
    sizes: tuple[int, int],
    hourly: Floats,
    daily: Floats,
    spread_w: Floats,
    usual_w: Floats,
) -> Floats:
    (by_hour, by_day, middle, output), (hidden_bias, middle_bias, output_bias) = layers, biases
    (units, outputs), rows = sizes, np.empty(hourly.shape[1] + len(daily) + len(hidden_bias), np.uint32)
    shared, first, second = hidden_bias.copy(), hidden_bias.copy(), hidden_bias.copy()
    verdict, offers, curves_w = output_bias.copy(), outputs // 2 - 1, np.zeros((4, len(hourly)))
    of_day, of_hour = np.empty(len(daily), np.float32), np.empty(hourly.shape[1], np.float32)
    _squash(daily, of_day)
    _layer(of_day, by_day, hidden_bias, shared, rows)
    for step in range(len(hourly)):
        _squash(hourly[step], of_hour)
        _layer(of_hour, by_hour, shared, first, rows)
        for unit in range(units):
            first[unit] = max(first[unit], 0)
        _layer(first[:units], middle, middle_bias, second, rows)
        for unit in range(units):
            second[unit] = first[unit] + max(second[unit], 0)
        _layer(second[:units], output, output_bias, verdict, rows)
        mean = shift = 0.0
        for offer in range(offers):
            mean += verdict[offer] * hourly[step, offer]
            shift += verdict[offers + offer] * hourly[step, offer]
        below, above = np.exp(min(verdict[outputs - 2], BOUND)), np.exp(min(verdict[outputs - 1], BOUND))
        for row, value in enumerate((mean, mean + shift - below, mean + shift, mean + shift + above)):
            curves_w[row, step] = usual_w[step] + spread_w[step] * value
    return curves_w


@cache
def fitted_gate(steps: Literal["hours", "blocks"] = "hours") -> Gate:
    with (files(__name__.rpartition(".")[0]) / f"gate_{steps}.npz").open("rb") as file:
        return Gate(
            **{name: np.ascontiguousarray(values, np.float32) for name, values in np.load(file).items()}
        )


__getattr__ = superseded_names(__name__)
