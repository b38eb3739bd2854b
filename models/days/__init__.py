"""The day ahead: daily profiles, the shape models that learn from them, and their combination."""

from .coarse import CoarseForecaster
from .context import DayContext
from .forecaster import DayAheadForecaster
from .history import DayHistory
from .kwf import Kwf
from .prototypes import Prototypes, learn_prototypes
from .result import DayAhead

__all__ = [
    "CoarseForecaster",
    "DayAhead",
    "DayAheadForecaster",
    "DayContext",
    "DayHistory",
    "Kwf",
    "Prototypes",
    "learn_prototypes",
]
