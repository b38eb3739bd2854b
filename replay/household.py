"""The habits of a simulated household: which appliance runs when on a given day.

Times are seconds from the local midnight, and a run may last into the next day.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..models.clock import DAY_S, HOUR_S, MINUTE_S

# Minutes and share of the heater's power in each stage: fill, heat, wash, and so on.
_WASHER_STAGES = ((4, 0.03), (16, 1.0), (38, 0.08), (5, 0.03), (14, 0.08), (9, 0.22))
_DISHWASHER_STAGES = ((10, 0.04), (15, 1.0), (32, 0.04), (13, 1.0), (12, 0.02))
_NOMINAL_W = {
    "fridge": 95.0,
    "freezer": 150.0,
    "kettle": 2700.0,
    "oven": 2300.0,
    "washer": 2000.0,
    "dishwasher": 1750.0,
    "heating": 1150.0,
    "lights": 70.0,
    "television": 115.0,
    "ev": 6600.0,
}


class Run(NamedTuple):
    circuit: str
    start_s: float
    duration_s: float
    power_w: float


class Day(NamedTuple):
    weekday: int
    length_s: int
    daylight_h: float
    temperature_c: float


@dataclass(frozen=True)
class Household:
    level_w: dict[str, float]
    always_on_w: float
    cycle_s: dict[str, float]
    wake_h: float
    dinner_h: float
    bed_h: float
    out_on_weekdays: bool
    laundry_weekdays: tuple[int, ...]

    @classmethod
    def draw(cls, rng: Generator, ev: bool) -> "Household":
        level_w = {name: watts * rng.uniform(0.9, 1.1) for name, watts in _NOMINAL_W.items()}
        if not ev:
            del level_w["ev"]
        return cls(
            level_w,
            always_on_w=rng.uniform(45, 160),
            cycle_s={"fridge": rng.uniform(42, 58) * MINUTE_S, "freezer": rng.uniform(70, 100) * MINUTE_S},
            wake_h=rng.uniform(6, 7.5),
            dinner_h=rng.uniform(17.3, 19.3),
            bed_h=rng.uniform(22, 23.6),
            out_on_weekdays=rng.random() < 0.6,
            laundry_weekdays=(int(rng.integers(0, 2)), int(rng.integers(2, 5)), int(rng.integers(5, 7))),
        )

    def runs(self, day: Day, rng: Generator) -> Iterator[Run]:
        is_weekend = day.weekday >= 5
        wake_s = _about(rng, self.wake_h + (1.5 if is_weekend else 0), 0.4 if is_weekend else 0.12)
        dinner_s = _about(rng, self.dinner_h, 0.3)
        bed_s = _about(rng, self.bed_h + (0.6 if day.weekday in (4, 5) else 0), 0.25)
        is_out = self.out_on_weekdays and not is_weekend
        at_home = [(wake_s, bed_s)]
        if is_out:
            at_home = [(wake_s, wake_s + _about(rng, 1.5, 0.1)), (dinner_s - _about(rng, 0.8, 0.15), bed_s)]

        yield from self._cooling(day, rng)
        yield from self._cooking(at_home, dinner_s, is_weekend, rng)
        yield from self._comfort(at_home, day, rng)
        yield self._run("television", dinner_s + _about(rng, 1.1, 0.25), _about(rng, 2.2, 0.3), rng)
        if rng.random() < (0.85 if day.weekday in self.laundry_weekdays else 0.05):
            start_s = dinner_s + _about(rng, 0.7, 0.3) if is_out else wake_s + _about(rng, 2.5, 0.6)
            yield from self._programme("washer", _WASHER_STAGES, start_s, rng)
        if rng.random() < 0.75:
            yield from self._programme("dishwasher", _DISHWASHER_STAGES, bed_s - _about(rng, 1, 0.2), rng)
        if "ev" in self.level_w and rng.random() < (0.4 if is_weekend else 0.75):
            # A timer waits for the night tariff.
            yield self._run("ev", day.length_s + _about(rng, 0.5, 0.01), rng.uniform(1.2, 2.6) * HOUR_S, rng)

    def _run(self, circuit: str, start_s: float, duration_s: float, rng: Generator, share: float = 1) -> Run:
        power_w = self.level_w[circuit] * share * rng.normal(1, 0.01)
        return Run(circuit, start_s, max(duration_s, 1.0), power_w)

    def _cooling(self, day: Day, rng: Generator) -> Iterator[Run]:
        for circuit, cycle_s in self.cycle_s.items():
            # Stretched to fill the day, so that each day can be drawn alone.
            cycles_s = rng.normal(1, 0.06, round(DAY_S / cycle_s))
            cycles_s *= day.length_s / cycles_s.sum()
            start_s = cycle_s * 7 % HOUR_S
            for length_s in cycles_s:
                yield self._run(circuit, start_s, length_s * rng.normal(0.36, 0.015), rng)
                start_s += length_s

    def _cooking(
        self, at_home: list[tuple[float, float]], dinner_s: float, is_weekend: bool, rng: Generator
    ) -> Iterator[Run]:
        for first_s, last_s in at_home:
            start_s = first_s + rng.uniform(3, 14) * MINUTE_S
            while start_s < last_s - HOUR_S / 2:
                yield self._run("kettle", start_s, rng.uniform(110, 220), rng)
                start_s += rng.uniform(2, 5) * HOUR_S
        meals_s = [dinner_s] if rng.random() < 0.8 else []
        if is_weekend and rng.random() < 0.5:
            meals_s.append(_about(rng, 12.3, 0.4))
        for start_s in meals_s:
            end_s = start_s + rng.uniform(35, 65) * MINUTE_S
            heat_s = rng.uniform(11, 14) * MINUTE_S
            while start_s < end_s:
                yield self._run("oven", start_s, heat_s, rng)
                start_s += heat_s + rng.uniform(4, 6) * MINUTE_S
                heat_s = rng.uniform(3, 4.5) * MINUTE_S

    def _comfort(self, at_home: list[tuple[float, float]], day: Day, rng: Generator) -> Iterator[Run]:
        dawn_s, dusk_s = (12.5 - day.daylight_h / 2) * HOUR_S, (12 + day.daylight_h / 2) * HOUR_S
        for first_s, last_s in at_home:
            for start_s, end_s in ((first_s, min(last_s, dawn_s)), (max(first_s, dusk_s), last_s)):
                if end_s > start_s:
                    yield self._run("lights", start_s, end_s - start_s, rng)
        duty = min((15 - day.temperature_c) / 22, 0.7)
        if duty < 0.1:
            return
        for start_s, end_s in ((self.wake_h - 0.5, self.wake_h + 1.5), (self.dinner_h - 1, self.bed_h - 1)):
            start_s, end_s = start_s * HOUR_S + rng.uniform(0, MINUTE_S), end_s * HOUR_S
            while start_s < end_s:
                cycle_s = _about(rng, 0.9, 0.05)
                yield self._run("heating", start_s, cycle_s * duty, rng)
                start_s += cycle_s

    def _programme(
        self, circuit: str, stages: tuple[tuple[int, float], ...], start_s: float, rng: Generator
    ) -> Iterator[Run]:
        for minutes, share in stages:
            duration_s = minutes * MINUTE_S * rng.normal(1, 0.05)
            yield self._run(circuit, start_s, duration_s, rng, share)
            start_s += duration_s


def _about(rng: Generator, hours: float, spread_hours: float) -> float:
    """In seconds."""
    return HOUR_S * (hours + spread_hours * float(np.clip(rng.normal(), -2.5, 2.5)))
