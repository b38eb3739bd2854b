"""What a meter is told at midnight, beside its own readings."""

import numpy as np

from ..clock import HOUR_S
from ..kernel import Floats
from ..state import stored
from .prototypes import Prototypes

# The span of temperatures that a day-ahead forecast can use, around its midnight.
WEATHER_HOURS_BEFORE = 26
WEATHER_HOURS_AFTER = 26


@stored
class DayContext:
    """`temperature_c` is hourly from `temperature_start_s`, and holds only what is known at that midnight:
    observations before it, forecasts after it, and NaN elsewhere. None means that no weather is set up.
    """

    __slots__ = ("prototypes", "temperature_c", "temperature_start_s")

    def __init__(
        self,
        temperature_start_s: int = 0,
        temperature_c: Floats | None = None,
        prototypes: Prototypes | None = None,
    ) -> None:
        self.temperature_start_s = temperature_start_s
        self.temperature_c = None if temperature_c is None else np.asarray(temperature_c, np.float32)
        self.prototypes = prototypes

    def temperatures_c(self, start_s: int, hours: int) -> Floats:
        """NaN where unknown."""
        result = np.full(hours, np.nan)
        if self.temperature_c is not None:
            offset = (start_s - self.temperature_start_s) // HOUR_S
            first, end = max(offset, 0), min(offset + hours, len(self.temperature_c))
            if first < end:
                result[first - offset : end - offset] = self.temperature_c[first:end]
        return result
