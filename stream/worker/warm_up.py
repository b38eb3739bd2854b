"""Compile or load every kernel before joining the group, so that no partition waits for the compiler."""

import numpy as np

from ...models import state
from ...models.clock import DAY_S, HOUR_S, MINUTE_S
from ..engine import Engine
from ..fleet.tally import Tally
from ..messages import Reading
from ..settings import Topics

_START_S = 1_700_006_400


def warm_up(like: Engine) -> None:
    """Run two made-up meters: one of minutes for the appliances, and one of hours for weeks of days."""
    engine, tally, random = Engine(like.settings, like.options), Tally(), np.random.default_rng(0)
    for step_s, span_s in ((MINUTE_S, 2 * DAY_S), (HOUR_S, 36 * DAY_S)):
        steps = np.arange(span_s // step_s)
        power_w = 90.0 * (steps % 50 < 20) + 2000.0 * (steps % 170 < 4) + random.uniform(100, 110, len(steps))
        for step, watts in enumerate(power_w.tolist()):
            reading = Reading(f"every-{step_s}", _START_S + step * step_s, watts, step_s)
            result = engine.process(reading, publish=step % 60 == 59)
            result.messages(Topics())
            tally.add(result)
    tally.flush()
    for meter in engine.meters.values():
        meter.forecaster.forecast()
        meter.forecaster.appliances()
        state.dump(meter)
