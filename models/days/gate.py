"""The gate: how much each expert counts in each hour, and how wide the forecast is.

weight_i ~ exp(head_start_i + g_i). The head start is from this meter's own record. g comes from a
network with one hidden layer that reads the meter's situation, and knows such things as that a quiet
evening often starts a quiet day. It has no input for the date, the place or the size of the meter. Its
parameters, in gate.json, are fitted by benchmarks/fit_day_gate.py.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import msgspec
import numpy as np

from ..kernel import Floats
from .experts import EXPERTS


@dataclass(slots=True)
class Verdict:
    """Axes are [..., hour]. The quantiles' offsets are in units of the hour's spread."""

    hidden: Floats
    weights: Floats
    """[..., hour, expert]"""
    median_shift: Floats
    """From the mean to the median."""
    below: Floats
    """From the median down to the 10% quantile."""
    above: Floats


@dataclass(slots=True)
class Gate:
    hourly: Floats
    daily: Floats
    hidden_bias: Floats
    output: Floats
    output_bias: Floats

    def judge(self, hourly: Floats, daily: Floats, head_start: Floats) -> Verdict:
        """For one day, with `hourly` as [hour, figure], or for a stack of days."""
        hidden = np.maximum(hourly @ self.hourly + (daily @ self.daily + self.hidden_bias)[..., None, :], 0)
        output = hidden @ self.output + self.output_bias
        scores = output[..., : len(EXPERTS)] + head_start[..., None, :]
        weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
        weights /= weights.sum(axis=-1, keepdims=True)
        widths = np.exp(np.minimum(output[..., -2:], 3))
        return Verdict(hidden, weights, output[..., -3], widths[..., 0], widths[..., 1])


@cache
def fitted_gate() -> Gate:
    fields = msgspec.json.decode((files(__name__.rpartition(".")[0]) / "gate.json").read_bytes())
    return Gate(**{name: np.array(values) for name, values in fields.items()})
