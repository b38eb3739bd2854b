"""The models that a backtest can score. To add one, list it in `MODELS`, or pass `--models FILE.py:Class`."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from ...models.clock import MINUTE_S
from ...models.errors import WattcastError
from .extra import require
from .forecasts import Forecasts, Model, walk_forward
from .home import Home
from .trial import EngineRun, Trial


@dataclass(frozen=True)
class Entry:
    description: str
    forecast: Callable[[Trial], Forecasts]
    needs: Literal["minutes", "circuits"] | None = None
    library: str | None = None
    """From the `rivals` extra."""
    engine_run: Callable[[Trial], EngineRun] | None = None
    """Where the model predicts ON-sets."""

    def suits(self, home: Home) -> bool:
        return {None: True, "minutes": home.step_s == MINUTE_S, "circuits": bool(home.circuits)}[self.needs]


def _engine(description: str, needs: Any = "minutes", **changes: Any) -> Entry:
    def run(trial: Trial) -> EngineRun:
        return trial.engine_run(**changes)

    return Entry(description, lambda trial: run(trial).published, needs, engine_run=run)


def _stepwise(description: str, path: str, library: str | None = None) -> Entry:
    return Entry(
        description,
        lambda trial: walk_forward(_model_class(path)(), trial.home, trial.origins),
        library=library,
    )


def _independent(trial: Trial) -> Forecasts:
    power_w = trial.engine_run().independent_w
    return Forecasts(power_w, power_w)


MODELS = {
    "wattcast": _engine("The published forecast.", needs=None),
    "printed": _engine("The paper's method as printed: one cluster is ON, unblended.", method="printed"),
    "durations": Entry("Each appliance's level times its own chance of being ON.", _independent, "minutes"),
    "similar": _stepwise("What followed the most similar past stretches.", ".similar:SimilarProfile"),
    "arima": _stepwise("ARIMA(3, 0, 1), refitted weekly.", ".arima:Arima", "statsmodels"),
    "neural": _stepwise(
        "A network with 24 hidden units, refitted weekly.", ".neural:NeuralNetwork", "sklearn"
    ),
    "last": _stepwise("The last reading.", ".naive:LastReading"),
    "week": _stepwise("The mean of the same time on the seven days before.", ".naive:WeekMean"),
    "no-appliances": _engine("The blend without the appliance experts.", experts="no-appliances"),
    "no-graph": _engine("The blend without the graph's ON-set.", experts="no-graph"),
    "true-states": _engine("The blend with states read from the circuits.", "circuits", true_states=True),
}
DEFAULT_MODELS = ("wattcast", "printed", "durations", "similar", "arima", "neural", "last", "week")


def entry(name: str) -> Entry:
    return MODELS[name] if name in MODELS else _stepwise("Your own.", name)


def choose(models: str | None) -> tuple[list[str], list[str]]:
    """The models to run, and those of the default that lack their library."""
    if models is None or models == "all":
        names = list(MODELS if models else DEFAULT_MODELS)
        missing = [name for name in names if (library := MODELS[name].library) and not find_spec(library)]
        return [name for name in names if name not in missing], missing
    names = list(dict.fromkeys(name.strip() for name in models.split(",")))
    for name in names:
        if name not in MODELS:
            _model_class(name)
        elif library := MODELS[name].library:
            require(library)
    return names, []


def _model_class(path: str) -> Callable[[], Model]:
    module, _, name = path.rpartition(":")
    if not module:
        raise WattcastError(f"there is no model {path!r}: choose from {', '.join(MODELS)}, or FILE.py:Class")
    try:
        if module.endswith(".py"):
            members = runpy.run_path(str(Path(module)))
        else:
            members = vars(import_module(module, __package__))
    except (ImportError, OSError, SyntaxError) as error:
        raise WattcastError(f"cannot load the model {path}: {error}") from None
    if not all(hasattr(members.get(name), method) for method in ("learn", "forecast")):
        raise WattcastError(f"{module} has no class {name!r} with the methods `learn` and `forecast`")
    return members[name]
