"""A file that goes through the engine in runs leaves the same meter as one reading at a time does."""

import numpy as np
import pytest

from support.messages import MONDAY_S, simulated
from wattcast.models import state
from wattcast.models.options import ModelOptions
from wattcast.replay.readers import Block, MeterSource, merge
from wattcast.replay.run import replay
from wattcast.replay.runs import in_runs
from wattcast.replay.shard import Plan
from wattcast.stream.engine import Engine
from wattcast.stream.fleet.group import Surroundings
from wattcast.stream.settings import EngineSettings


@pytest.mark.parametrize("steps_s", [(60,), (1800,), (900, 60, 120)])
@pytest.mark.parametrize("exports", [False, True])
def test_runs_change_nothing(steps_s, exports):
    lengths_s = np.repeat(steps_s, 2100 // len(steps_s) if 60 in steps_s else 400)
    stamps_s = MONDAY_S + np.cumsum(lengths_s) - lengths_s
    power_w = np.array([reading.power_w for reading in simulated(len(lengths_s))])
    power_w -= exports * 4000 * np.maximum(-np.cos(stamps_s / 86400 * 2 * np.pi), 0)
    power_w[[70, 300]] = 1e7, 0
    kept = np.delete(np.arange(len(stamps_s)), [5, *range(100, 290)])
    blocks = [Block(stamps_s[rows], power_w[rows], lengths_s[rows], {}) for rows in np.split(kept, [150])]
    source = MeterSource("home", blocks.__iter__, "Europe/London")
    slow, fast = (Engine(EngineSettings(every=0, rolling_every=0), in_order=True) for _ in range(2))
    each = [slow.process(reading) for reading in merge([source])]
    _, counts, runs = zip(*in_runs(fast, source, lambda fraction: None), strict=True)
    assert sum(counts) == len(each) > len(runs)
    assert state.dump(fast.meters["home"]) == state.dump(slow.meters["home"])
    for field in ("closed", "solar_w", "rejected"):
        assert [one for run in runs for one in getattr(run, field)] == [
            one for r in each for one in getattr(r, field)
        ]
    assert sum(len(run.day_aheads) for run in runs) == sum(len(result.day_aheads) for result in each) > 0


@pytest.mark.parametrize(
    ("timezone", "start_s"),
    [("Europe/London", 1_711_756_800), ("Europe/London", 1_729_900_800), ("America/Havana", 1_730_505_600)],
    ids=["clocks go on", "clocks go back", "clocks go back at midnight"],
)
def test_runs_pass_clock_changes_and_a_freeze(timezone, start_s):
    power_w = np.array([reading.power_w for reading in simulated(3 * 1440)])
    power_w[500:900], power_w[3000:3100] = 321.0, 77.0
    block = Block(start_s + 60 * np.arange(len(power_w)), power_w, np.full(len(power_w), 60), {})
    source = MeterSource("home", [block].__iter__, timezone)
    slow, fast = (Engine(EngineSettings(every=0, rolling_every=0), in_order=True) for _ in range(2))
    for reading in merge([source]):
        slow.process(reading)
    assert len(list(in_runs(fast, source, lambda fraction: None))) < 10
    assert state.dump(fast.meters["home"]) == state.dump(slow.meters["home"])


def test_sources_that_cannot_be_sent_to_a_process_are_replayed_in_this_one():
    block = Block(MONDAY_S + 60 * np.arange(100), np.full(100, 600.0), np.full(100, 60), {})
    sources = [MeterSource(f"home-{number}", lambda: iter([block]), "UTC") for number in range(12)]
    plan = Plan(EngineSettings(), ModelOptions(), frozenset())
    summaries = replay(sources, plan, {}, Surroundings("UTC"), jobs=2)
    assert [each.energy_kwh for each in summaries] == pytest.approx([1.0] * 12)
