"""One model's forecasts for one home, and the walk that collects them without showing it the future."""

import time
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...models.errors import WattcastError
from ...models.kernel import Floats, Ints
from .home import Home

QUANTILES = {"p10_w": 0.1, "p50_w": 0.5, "p90_w": 0.9}


@dataclass(slots=True)
class Forecasts:
    """A row for each origin and a column for each step ahead; NaN where the model gave none."""

    mean_w: Floats
    p50_w: Floats
    """A model that gives a single number has it here too."""
    p10_w: Floats | None = None
    p90_w: Floats | None = None
    learn_cpu_s: float = 0.0
    forecast_cpu_s: float = 0.0


class Model(Protocol):
    """One is made for each home. At each origin in turn it gets `learn`, then `forecast`."""

    def learn(self, past: Home) -> None: ...

    def forecast(self, past: Home) -> ArrayLike | dict[str, ArrayLike]:
        """`past.horizon` values in W; or such values under `mean_w` and any of `p10_w`, `p50_w`, `p90_w`."""
        ...


def walk_forward(model: Model, home: Home, origins: Ints) -> Forecasts:
    series: dict[str, Floats] = {}
    learn_cpu_s = forecast_cpu_s = 0.0
    for row, origin in enumerate(origins):
        past = home.before(int(origin))
        started = time.process_time()
        model.learn(past)
        learned = time.process_time()
        given = model.forecast(past)
        learn_cpu_s += learned - started
        forecast_cpu_s += time.process_time() - learned
        for name, values in _checked(given, home.horizon, type(model).__name__).items():
            if name not in series:
                series[name] = np.full((len(origins), home.horizon), np.nan, np.float32)
            series[name][row] = values
    series.setdefault("p50_w", series["mean_w"])
    return Forecasts(**series, learn_cpu_s=learn_cpu_s, forecast_cpu_s=forecast_cpu_s)


def _checked(given: ArrayLike | dict[str, ArrayLike], horizon: int, model: str) -> dict[str, ArrayLike]:
    series: dict[str, ArrayLike] = given if isinstance(given, dict) else {"mean_w": given}
    if "mean_w" not in series or series.keys() - {"mean_w", *QUANTILES}:
        raise WattcastError(f"{model} gave {list(series)}: give mean_w, and any of {', '.join(QUANTILES)}")
    for name, values in series.items():
        if np.shape(values) != (horizon,):
            raise WattcastError(f"{model} gave {name} the shape {np.shape(values)}: give {horizon} values")
    return series


def refit_due(past: Home, fitted_at: int) -> bool:
    """Weekly, and in the first week whenever the history has doubled."""
    return len(past) - fitted_at >= min(fitted_at, 7 * past.steps_per_day)
