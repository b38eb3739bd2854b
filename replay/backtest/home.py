"""A meter's readings on a regular grid: the truth that forecasts are scored against."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...models.averaging import Averager
from ...models.clock import DAY_S, MINUTE_S
from ...models.kernel import Floats, Ints
from ...models.results import HORIZON_MINUTES
from ..readers import Block, MeterSource


@dataclass(frozen=True, slots=True)
class Home:
    meter: str
    timezone: str
    start_s: int
    step_s: int
    power_w: Floats
    """One value a step from `start_s`; NaN marks a gap."""
    circuits: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.power_w)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self) * self.step_s

    @property
    def steps_per_day(self) -> int:
        return DAY_S // self.step_s

    @property
    def horizon(self) -> int:
        """The number of steps in a forecast."""
        return -(-HORIZON_MINUTES * MINUTE_S // self.step_s)

    def before(self, origin: int) -> "Home":
        """All that a model may know at a step: the mains up to it."""
        return replace(self, power_w=self.power_w[:origin], circuits={})

    def origins(self, warm_up_days: float, every_minutes: int) -> Ints:
        """Where forecasts start: on the clock, just after a reading, and a horizon before the end."""
        steps = np.arange(max(1, round(warm_up_days * self.steps_per_day)), len(self) - self.horizon)
        on_the_clock = (self.start_s + steps * self.step_s) % (every_minutes * MINUTE_S) < self.step_s
        return steps[on_the_clock & ~np.isnan(self.power_w[steps - 1])]

    def ahead(self, origins: Ints) -> Floats:
        """What followed each origin, a row each."""
        return self.power_w[origins[:, None] + np.arange(self.horizon)]


def first_days(source: MeterSource, days: float) -> MeterSource:
    """A meter's first days, or all of them for 0, held in memory."""
    blocks: list[Block] = []
    for block in filter(len, source.blocks()):
        end_s = (blocks[0] if blocks else block).timestamp_s[0] + (days or math.inf) * DAY_S
        rows = int(np.searchsorted(block.timestamp_s, end_s))
        if rows:
            circuits = {name: watts[:rows] for name, watts in block.circuits.items()}
            blocks.append(
                Block(block.timestamp_s[:rows], block.power_w[:rows], block.interval_s[:rows], circuits)
            )
        if rows < len(block):
            break
    return replace(source, blocks=partial(iter, blocks))


def load_home(source: MeterSource, max_power_w: float = math.inf) -> Home:
    """A meter's readings in the steps that the engine makes of them.

    Where the step changes, the one that holds for the longest time is kept, and the rest is a gap.
    """
    averager = Averager()
    steps = []
    for block in source.blocks():
        columns = block.timestamp_s.tolist(), block.power_w.tolist(), block.interval_s.tolist()
        for stamp_s, power_w, interval_s in zip(*columns, strict=True):
            if abs(power_w) <= max_power_w and averager.judge(stamp_s, interval_s) == "accepted":
                steps += averager.add(stamp_s, power_w, None, interval_s)
    if not steps:
        return Home(source.meter, source.timezone or "UTC", 0, MINUTE_S, np.empty(0))
    starts_s, steps_s, means_w = (np.array([step[part] for step in steps]) for part in range(3))
    step_s = int(np.bincount(steps_s, steps_s).argmax())
    phase_s = np.bincount(starts_s[steps_s == step_s] % step_s).argmax()
    kept = (steps_s == step_s) & (starts_s % step_s == phase_s)
    start_s = int(starts_s[kept][0])
    places = (starts_s[kept] - start_s) // step_s
    power_w = np.full(places[-1] + 1, np.nan)
    power_w[places] = means_w[kept]
    power_w.flags.writeable = False
    circuits = _circuits(source, start_s, len(power_w)) if step_s == MINUTE_S else {}
    return Home(source.meter, source.timezone or "UTC", start_s, step_s, power_w, circuits)


def _circuits(source: MeterSource, start_s: int, minutes: int) -> dict[str, Floats]:
    circuits: dict[str, Floats] = defaultdict(lambda: np.full(minutes, np.nan))
    for block in source.blocks():
        places = (block.timestamp_s - start_s) // MINUTE_S
        inside = (places >= 0) & (places < minutes)
        for name, watts in block.circuits.items():
            circuits[name][places[inside]] = watts[inside]
    return dict(circuits)


def mean_of_known(values: Floats, axis: int = 0) -> Floats:
    """`np.nanmean` without its warning: NaN where nothing is known."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis) / known.sum(axis)


def fill_gaps(power_w: Floats, steps_per_day: int) -> Floats:
    """For models that cannot take a gap: the value a day earlier, or failing that the mean."""
    filled = power_w.copy()
    for first in range(0, len(filled), steps_per_day):
        day = filled[first : first + steps_per_day]
        gaps = np.isnan(day)
        if gaps.any():
            day[gaps] = filled[first - steps_per_day :][: len(day)][gaps] if first else np.nanmean(power_w)
    return filled
