"""Compile or load every kernel before joining the group, so that no partition waits for the compiler."""

import numpy as np

from ...models import state
from ...models.clock import DAY_S, HOUR_S, MINUTE_S
from ..engine import Engine
from ..fleet.tally import Tally
from ..messages import Reading
from ..settings import Topics

_START_S = 1_700_006_400
# The step, the span, and how long circuits teach.
_METERS = {
    "appliances": (MINUTE_S, DAY_S + HOUR_S, 0),
    "taught": (MINUTE_S, 8 * HOUR_S, 7 * HOUR_S),
    "days": (HOUR_S, 21 * DAY_S, 0),
}


def warm_up(like: Engine) -> None:
    """Run made-up meters that between them reach every kernel of the live path."""
    engine, tally, random = Engine(options=like.options), Tally(), np.random.default_rng(0)
    for hour in range(-26, 21 * 24):
        engine.weather.put(None, _START_S + hour * HOUR_S, random.uniform(0, 20), None)
    for name, (step_s, span_s, teach_s) in _METERS.items():
        for step in range(span_s // step_s):
            fridge_w, kettle_w = 90.0 * (step % 50 < 20), 2000.0 * (step % 170 < 4)
            reading = Reading(name, _START_S + step * step_s, fridge_w + kettle_w + random.uniform(100, 110))
            reading.interval_s = step_s
            reading.circuits = {"fridge": fridge_w} if step * step_s < teach_s else None
            result = engine.process(reading, publish=step % 60 == 59)
            result.messages(Topics())
            tally.add(result)
        engine.meters[name].forecaster.appliances()
        state.dump(engine.meters[name])
    tally.flush()


if __name__ == "__main__":
    warm_up(Engine())
