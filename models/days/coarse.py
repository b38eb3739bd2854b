"""The next three hours of a meter that reports every 5 to 60 minutes.

The forecast is the day-ahead mean plus a linear correction, mostly from how far the latest readings lay
above it and from the meter's habits within the hour. Each horizon has its own weights for the mean and for
each quantile, which every reading moves one step down the squared or the pinball loss.
"""

import math

import numpy as np

from ..clock import DAY_S, HOUR_S, MINUTE_S, local_s
from ..errors import WattcastError
from ..kernel import Floats, kernel
from ..results import HORIZON_MINUTES, Forecast
from ..state import stored
from .ensemble import EXPORT_ALLOWANCE, WARM_UP_DAYS
from .result import DayAhead

_MEAN, _P10, _P50, _P90 = range(4)
_QUANTILES = (0.1, 0.5, 0.9)
_MEAN_RATE, _QUANTILE_RATE = 0.01, 0.005

# The inputs. At the origin: departures from the day-ahead mean, how much they jump, and the median's offset.
_LAST, _HOUR, _HALF_DAY, _UNREST, _LAST_SKEW = range(5)
# Levels at the origin, less the day-ahead mean at the target: that mean itself, and the recent low.
_BASE, _TROUGH = 5, 6
# At the target: the slot's usual offset from its hour, and the day-ahead quantiles' offsets.
_WITHIN_HOUR, _BELOW, _ABOVE, _SKEW = range(7, 11)
_ORIGIN_INPUTS, _INPUTS = 7, 11

_LEVEL, _SCALE, _COUNT, _LOWEST = range(4)
_NO_CURVES = np.empty((4, 0), np.float32)


@stored
class CoarseForecaster:
    __slots__ = ("_next_start_s", "_origins", "_running", "_slots", "_weights", "step_s", "timezone")

    def __init__(self, timezone: str, step_s: int) -> None:
        if not MINUTE_S <= step_s <= HOUR_S:
            raise WattcastError(f"a coarse meter's step must be from a minute to an hour, not {step_s} s")
        self.timezone = timezone
        self.step_s = step_s
        self._next_start_s = 0
        self._weights = _starting_weights(step_s)
        # Row 0 is the latest origin. NaN marks a step that was not read.
        self._origins = np.full((len(self._weights), _ORIGIN_INPUTS), np.nan)
        # The mean power of each step of the day, and how often it was read.
        self._slots = np.zeros((math.ceil(DAY_S / step_s), 2))
        self._running = np.zeros(4)

    def update(self, start_s: int, power_w: float, day_ahead: DayAhead | None) -> None:
        """Take the next reading. A power of NaN moves time on and teaches nothing."""
        is_read = math.isfinite(power_w)
        if start_s != self._next_start_s or not is_read:
            self._origins[:] = np.nan
        self._next_start_s = start_s + self.step_s
        if is_read:
            when = self._when(start_s, day_ahead)
            _learn(float(power_w), *when, self._weights, self._origins, self._slots, self._running)

    def forecast(self, day_ahead: DayAhead | None) -> Forecast:
        result_w = np.empty((4, len(self._weights)))
        when = self._when(self._next_start_s, day_ahead)
        lowest_w = EXPORT_ALLOWANCE * self._running[_LOWEST]
        _predict(*when, self._weights, self._origins, self._slots, self._running, lowest_w, result_w)
        status = "ok" if self._running[_COUNT] * self.step_s >= WARM_UP_DAYS * DAY_S else "warming_up"
        return Forecast(
            self._next_start_s, self.step_s, status, result_w[0], result_w[1], result_w[2], result_w[3]
        )

    def _when(self, start_s: int, day_ahead: DayAhead | None) -> tuple[Floats, int, int, int]:
        clock_s = local_s(self.timezone, start_s)
        if day_ahead is None:
            return _NO_CURVES, 0, clock_s, self.step_s
        return day_ahead.curves_w, start_s - day_ahead.start_s, clock_s, self.step_s


def _starting_weights(step_s: int) -> Floats:
    """[horizon, output, input]: round figures near those that household meters settle on."""
    horizons = math.ceil(HORIZON_MINUTES * MINUTE_S / step_s)
    lead_minutes = step_s / MINUTE_S * np.arange(1, horizons + 1)[:, None]
    near, later = np.exp(-((lead_minutes / 30) ** 0.7)), np.exp(-lead_minutes / 120)
    weights = np.zeros((horizons, 4, _INPUTS))
    weights[:, :, _LAST] = near * (1.0, 0.3, 0.9, 1.1)
    weights[:, :, _HOUR] = later * (0.17, 0.08, 0.1, 0.2)
    weights[:, :, _HALF_DAY] = (0.18, 0.0, -0.05, 0.05)
    weights[:, :, _UNREST] = (0.0, -0.15, 0.0, 0.45)
    weights[:, :, _LAST_SKEW] = near * (0.0, -0.5, -1.0, -0.7)
    weights[:, :, _TROUGH] = later * (0.05, 0.3, 0.3, 0.0)
    weights[:, :, _WITHIN_HOUR] = (0.5, 0.1, 0.2, 0.5)
    weights[:, _P10, _BELOW] = -1.0
    weights[:, _P90, _ABOVE] = 0.7
    weights[:, _P10:, _SKEW] = 1.0
    return weights


@kernel
def _describe_target(
    curves_w: Floats, offset_s: int, clock_s: int, step_s: int, slots: Floats, running: Floats, inputs: Floats
) -> float:
    """Fill in the target's inputs, and return its base: the day-ahead mean, or the level on the first day."""
    clock_s %= 86400
    hour_start_s = clock_s - clock_s % 3600
    hour_w, read = 0.0, 0
    for slot in range(hour_start_s // step_s, (hour_start_s + 3599) // step_s + 1):
        hour_w += slots[slot, 0]
        read += slots[slot, 1] > 0
    slot = clock_s // step_s
    inputs[_WITHIN_HOUR] = (slots[slot, 0] - hour_w / read) * min(slots[slot, 1] / 14, 1.0) if read else 0.0
    if curves_w.shape[1] == 0:
        inputs[_BELOW], inputs[_ABOVE], inputs[_SKEW] = 0.7 * running[_SCALE], 2 * running[_SCALE], 0.0
        return running[_LEVEL]
    # Past midnight there is no forecast yet, and this day's first hours stand in.
    hour = offset_s // 3600 % curves_w.shape[1]
    inputs[_BELOW] = curves_w[_P50, hour] - curves_w[_P10, hour]
    inputs[_ABOVE] = curves_w[_P90, hour] - curves_w[_P50, hour]
    inputs[_SKEW] = curves_w[_P50, hour] - curves_w[_MEAN, hour]
    return curves_w[_MEAN, hour]


@kernel
def _describe_origin(origins: Floats, row: int, base_w: float, inputs: Floats) -> None:
    for i in range(_ORIGIN_INPUTS):
        inputs[i] = origins[row, i] - (base_w if i >= _BASE else 0.0)


@kernel
def _learn(
    power_w: float, curves_w: Floats, offset_s: int, clock_s: int, step_s: int,
    weights: Floats, origins: Floats, slots: Floats, running: Floats,
) -> None:  # fmt: skip
    if running[_COUNT] == 0:
        running[_LEVEL], running[_SCALE] = power_w, 0.5 * abs(power_w)
    inputs = np.zeros(_INPUTS)
    base_w = _describe_target(curves_w, offset_s, clock_s, step_s, slots, running, inputs)
    departure_w, scale_squared = power_w - base_w, running[_SCALE] ** 2 + 1e-12
    # Faster in the first weeks; slower where steps are short, as their errors repeat each other.
    pace = np.sqrt(step_s / 1800) * (1 + 2 / (1 + running[_COUNT] * step_s / 864000))
    for horizon in range(len(weights)):
        if np.isnan(origins[horizon, 0]):
            continue
        _describe_origin(origins, horizon, base_w, inputs)
        size = 0.0
        for i in range(_INPUTS):
            size += inputs[i] ** 2
        for output in range(4):
            error_w = departure_w
            for i in range(_INPUTS):
                error_w -= weights[horizon, output, i] * inputs[i]
            if output == _MEAN:
                step = _MEAN_RATE * error_w / (size + 30 * scale_squared + 0.02 * error_w**2)
            else:
                step = (
                    _QUANTILE_RATE * (_QUANTILES[output - 1] - (error_w < 0)) / np.sqrt(size + scale_squared)
                )
            for i in range(_INPUTS):
                weights[horizon, output, i] += pace * step * inputs[i]

    for row in range(len(origins) - 1, 0, -1):
        for i in range(_ORIGIN_INPUTS):
            origins[row, i] = origins[row - 1, i]
    now = origins[0]
    if np.isnan(now[0]):
        now[_LAST], now[_HOUR], now[_HALF_DAY] = departure_w, 0.0, 0.0
        now[_UNREST], now[_TROUGH] = running[_SCALE], power_w
    now[_UNREST] += step_s / (step_s + 4500) * (abs(departure_w - now[_LAST]) - now[_UNREST])
    now[_HOUR] += step_s / (step_s + 3600) * (departure_w - now[_HOUR])
    now[_HALF_DAY] += step_s / (step_s + 30000) * (departure_w - now[_HALF_DAY])
    now[_TROUGH] = min(power_w, now[_TROUGH] + step_s / (step_s + 6300) * (power_w - now[_TROUGH]))
    now[_LAST], now[_LAST_SKEW], now[_BASE] = departure_w, inputs[_SKEW], base_w

    slot = clock_s % 86400 // step_s
    slots[slot, 1] += 1
    slots[slot, 0] += max(1 / slots[slot, 1], 0.04) * (power_w - slots[slot, 0])
    running[_COUNT] += 1
    rate = max(1 / (running[_COUNT] + 1), step_s / (7 * 86400))
    running[_LEVEL] += rate * (power_w - running[_LEVEL])
    running[_SCALE] += rate * (abs(departure_w) - running[_SCALE])
    running[_LOWEST] = min(running[_LOWEST], power_w)


@kernel
def _predict(
    curves_w: Floats, offset_s: int, clock_s: int, step_s: int,
    weights: Floats, origins: Floats, slots: Floats, running: Floats, lowest_w: float, result_w: Floats,
) -> None:  # fmt: skip
    inputs = np.zeros(_INPUTS)
    for horizon in range(len(weights)):
        ahead_s = horizon * step_s
        base_w = _describe_target(
            curves_w, offset_s + ahead_s, clock_s + ahead_s, step_s, slots, running, inputs
        )
        if not np.isnan(origins[0, 0]):
            _describe_origin(origins, 0, base_w, inputs)
        for output in range(4):
            value_w = base_w
            for i in range(_INPUTS):
                value_w += weights[horizon, output, i] * inputs[i]
            result_w[output, horizon] = max(value_w, lowest_w)
        result_w[_P10, horizon] = min(result_w[_P10, horizon], result_w[_P50, horizon])
        result_w[_P90, horizon] = max(result_w[_P90, horizon], result_w[_P50, horizon])
