"""A small fleet on three partitions, with its totals."""

import json
from collections import defaultdict

import numpy as np

from support.messages import HOUR_S, MONDAY_S, TOPICS, parsed, simulated
from wattcast.stream.engine import Engine
from wattcast.stream.fleet import store as totals_store
from wattcast.stream.fleet.group import Surroundings
from wattcast.stream.fleet.publisher import TotalsPublisher
from wattcast.stream.fleet.settings import TotalsSettings
from wattcast.stream.messages import Reading, iso
from wattcast.stream.settings import EngineSettings
from wattcast.stream.store.connection import Transaction

PARTITIONS = range(3)
IDLE = dict.fromkeys(PARTITIONS, False)


class Fleet:
    """Workers' hooks and a publisher, with a clock of the test's own."""

    def __init__(self, store, every=1, **around):
        self.store, self.engine, self.around = (
            store,
            Engine(EngineSettings(every=every)),
            Surroundings(**around),
        )
        self.now_s, self.values = 0.0, []
        self.forecasts, self.days = defaultdict(dict), defaultdict(dict)
        self.restart()

    def restart(self):
        self.tallies = totals_store.Tallies(self.store)
        self.publisher = TotalsPublisher(self.store, TotalsSettings(), self.around, lambda: self.now_s)

    def commit(self, readings, partition=None):
        transaction = Transaction()
        for reading in readings:
            result = self.engine.process(reading)
            self.tallies.add(partition_of(reading) if partition is None else partition, result)
            for topic, value in result.messages(TOPICS):
                if kept := {TOPICS.minutes_topic: [self.forecasts], TOPICS.day_ahead_topic: [self.days]}.get(
                    topic
                ):
                    message = json.loads(value)
                    kept[0][reading.meter][message["start"]] = message
        for number in PARTITIONS:
            self.tallies.write(number, transaction)
        self.store.commit(transaction)

    def ask_to_withdraw(self, partition, meter):
        transaction = Transaction()
        totals_store.withdraw(self.store, transaction, partition, meter)
        self.store.commit(transaction)

    def publish(self, backlog=IDLE, after_s=3):
        while True:
            self.now_s += after_s
            self.values += [value for _, value in self.publisher.step(backlog)]
            self.publisher.delivered()
            if not self.publisher.has_more:
                return
            after_s = 0

    def run(self, readings, step_s=60):
        """In real time, and then quiet."""
        by_step = defaultdict(list)
        for reading in readings:
            by_step[reading.timestamp_s // step_s].append(reading)
        for _, batch in sorted(by_step.items()):
            self.commit(batch)
            self.publish(after_s=60)
        self.publish(after_s=100)

    def totals(self, name="fleet", step_s=60):
        messages = [m for m in parsed(self.values) if (m["meter"], m["step_s"]) == (name, step_s)]
        assert [m["start"] for m in messages] == sorted({m["start"] for m in messages})
        return {message["start"]: message for message in messages}

    def summed_w(self, start_s, meters):
        return np.sum([self.forecasts[meter][iso(start_s)]["mean_w"] for meter in meters], axis=0).tolist()


def partition_of(reading):
    return int(reading.meter[1:]) % len(PARTITIONS)


def homes(minutes, count=5, start_s=MONDAY_S):
    each = [simulated(minutes, start_s, f"m{n}", n, group="north" if n % 2 else None) for n in range(count)]
    return [reading for minute in zip(*each, strict=True) for reading in minute]


def hourly(meter, hours, power_w, start_s=MONDAY_S):
    return [Reading(meter, start_s + n * HOUR_S, power_w * (1 + n % 24), HOUR_S) for n in range(hours)]


EVERYONE = [f"m{n}" for n in range(5)]
