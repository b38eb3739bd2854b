"""The mathematics: no Kafka, no Redis, no files, no clock."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .meter import MeterForecaster
    from .options import ModelOptions
    from .results import Forecast

__all__ = ["Forecast", "MeterForecaster", "ModelOptions"]

_HOMES = {"Forecast": ".results", "MeterForecaster": ".meter", "ModelOptions": ".options"}


def __getattr__(name: str) -> Any:
    # On demand, so that a command which runs no model does not wait for numba.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
