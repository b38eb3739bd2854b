"""Readings for the engine's tests, and its messages as dicts."""

import json

from wattcast.replay.simulator import SimulatedHome
from wattcast.stream.settings import Topics

TOPICS = Topics()
MONDAY_S = 1_401_062_400  # 2014-05-26T00:00:00Z
HOUR_S, DAY_S = 3600, 86400


def simulated(minutes, start_s=MONDAY_S, meter="home", seed=1, circuits=False, **home):
    return list(SimulatedHome(meter, seed, **home).readings(start_s, minutes, circuits))


def published(engine, readings, topic=None):
    """The bytes that these readings bring, on one topic or on all."""
    messages = [message for reading in readings for message in engine.process(reading).messages(TOPICS)]
    return [value for name, value in messages if topic in (None, name)]


def parsed(values):
    return [json.loads(value) for value in values]
