"""Temperatures by region, and what of them was known at a given midnight."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ..models.clock import HOUR_S
from ..models.days.context import WEATHER_HOURS_AFTER, WEATHER_HOURS_BEFORE, DayContext
from ..models.days.prototypes import Prototypes
from ..models.errors import WattcastError
from ..models.kernel import Floats
from . import fields
from .messages import Json, Rejected, iso

MAX_TEMPERATURES = 500_000
COLDEST_C, HOTTEST_C = -90, 60

_SLOT_S = 900
# Forecasts often come in steps of three hours.
_LONGEST_BRIDGE_HOURS = 3
_OBSERVED = -1.0
_CACHED_WINDOWS = 4096


class WeatherBook:
    """An observation is known once its hour has passed, and a forecast from its issue time.

    Of more than `capacity` temperatures, those that came first are forgotten.
    """

    def __init__(self, capacity: int | None = MAX_TEMPERATURES) -> None:
        self._capacity = capacity
        self._regions: dict[str | None, dict[int, dict[float, float]]] = {}
        self._arrivals: deque[tuple[str | None, int, float]] = deque()
        self._windows: dict[tuple[str | None, int], Floats] = {}

    def __bool__(self) -> bool:
        return bool(self._regions)

    def add(self, key: bytes | None, value: bytes | None) -> Rejected | None:
        """Take a message of `weather.temperature`: one temperature, or a list of them."""
        try:
            content = fields.document(value)
            items = content if type(content) is list else [content]
            if not 0 < len(items) <= fields.MAX_READINGS:
                raise WattcastError(f"a message must hold from 1 to {fields.MAX_READINGS:,} temperatures")
            temperatures = [_temperature(key, item) for item in items]
        except WattcastError as error:
            return Rejected.of(None, f"weather: {error}", value)
        for temperature in temperatures:
            self.put(*temperature)
        return None

    def put(self, region: str | None, stamp_s: float, temperature_c: float, issued_s: float | None) -> None:
        """Region None serves every meter that has no weather of its own. No issue time means observed."""
        slot, issue = int(stamp_s // _SLOT_S), _OBSERVED if issued_s is None else issued_s
        issues = self._regions.setdefault(region, {}).setdefault(slot, {})
        is_new = issue not in issues
        issues[issue] = temperature_c
        self._windows.clear()
        if is_new and self._capacity is not None:
            self._arrivals.append((region, slot, issue))
            if len(self._arrivals) > self._capacity:
                self._forget(*self._arrivals.popleft())

    def context(
        self, regions: Iterable[str | None], midnight_s: int, prototypes: Prototypes | None = None
    ) -> DayContext:
        """With the weather of the first of `regions` that has any: pass a meter's region, then its group.

        A meter that names neither takes the only region, if there is just one.
        """
        named = list(filter(None, regions))
        if not named and len(self._regions) == 1:
            named = list(self._regions)
        for region in (*named, None):
            if region in self._regions:
                start_s = midnight_s - WEATHER_HOURS_BEFORE * HOUR_S
                if (region, midnight_s) not in self._windows:
                    if len(self._windows) >= _CACHED_WINDOWS:
                        self._windows.clear()
                    self._windows[region, midnight_s] = self._known_c(region, start_s, midnight_s)
                return DayContext(start_s, self._windows[region, midnight_s], prototypes)
        return DayContext(prototypes=prototypes)

    def _known_c(self, region: str | None, start_s: int, midnight_s: int) -> Floats:
        slots = self._regions[region]
        hourly_c = np.full(WEATHER_HOURS_BEFORE + WEATHER_HOURS_AFTER, np.nan)
        for hour in range(len(hourly_c)):
            first = (start_s + hour * HOUR_S) // _SLOT_S
            entries = [slots[slot] for slot in range(first, first + HOUR_S // _SLOT_S) if slot in slots]
            observed = [entry[_OBSERVED] for entry in entries if _OBSERVED in entry]
            if observed and hour < WEATHER_HOURS_BEFORE:
                hourly_c[hour] = sum(observed) / len(observed)
            elif issued := [
                item for entry in entries for item in entry.items() if 0 <= item[0] <= midnight_s
            ]:
                hourly_c[hour] = max(issued, key=lambda item: item[0])[1]
        return _bridged(hourly_c)

    def _forget(self, region: str | None, slot: int, issue: float) -> None:
        slots = self._regions[region]
        del slots[slot][issue]
        if not slots[slot]:
            del slots[slot]
        if not slots:
            del self._regions[region]


def weather_message(region: str | None, stamp_s: float, temperature_c: float, issued_s: float | None) -> Json:
    message = {"region": region, "timestamp": iso(int(stamp_s)), "temperature_c": temperature_c}
    return message if issued_s is None else message | {"issued": iso(int(issued_s))}


def _temperature(key: bytes | None, item: object) -> tuple[str | None, float, float, float | None]:
    if not isinstance(item, dict):
        raise WattcastError(f"the message holds {fields.shown(item)}, and must hold a JSON object")
    region, issued = item.get("region"), item.get("issued")
    temperature_c = fields.number("temperature_c", item.get("temperature_c"))
    if not COLDEST_C <= temperature_c <= HOTTEST_C:
        raise WattcastError(
            f"temperature_c is {temperature_c:g}, and must be from {COLDEST_C} to {HOTTEST_C}"
        )
    return (
        fields.key_name(key) if region is None else fields.name("region", region),
        fields.stamp_s("timestamp", item.get("timestamp")),
        temperature_c,
        None if issued is None else fields.stamp_s("issued", issued),
    )


def _bridged(hourly_c: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(hourly_c))
    for first, last in zip(known[:-1].tolist(), known[1:].tolist(), strict=True):
        if 1 < last - first <= _LONGEST_BRIDGE_HOURS:
            hourly_c[first : last + 1] = np.linspace(hourly_c[first], hourly_c[last], last - first + 1)
    return hourly_c
