"""Workers that die, freeze, come and go."""

import json
import random
import signal
import time
from collections import defaultdict
from pathlib import Path

import pytest

from support import sabotage
from support.deployment import MIDNIGHT_S, Sent, history, live
from support.servers import wait_until
from wattcast.stream.engine import Engine
from wattcast.stream.messages import encode, iso
from wattcast.stream.weather import weather_message

QUICK_STEPS = ("published",)


def weather(temperature_c):
    hours = range(MIDNIGHT_S - 80 * 3600, MIDNIGHT_S, 3600)
    return Sent(None, encode([weather_message(None, hour_s, temperature_c, None) for hour_s in hours]))


def assert_totals_repeat_alike(deployment):
    totals = defaultdict(set)
    for _, key, value in deployment.read(deployment.topics.fleet_topic):
        message = json.loads(value)
        totals[key, message["start"], message["step_s"]].add(value)
    assert totals
    assert [key for key, values in totals.items() if len(values) > 1] == []


def wait_for_last_total(deployment, start):
    def has_come():
        return any(start in value for _, _, value in deployment.read(deployment.topics.fleet_topic))

    wait_until(has_come, lambda: f"the total from {start}:\n{deployment.logs()}", every_s=0.5)


@pytest.mark.parametrize(
    "step", [pytest.param(s, marks=() if s in QUICK_STEPS else pytest.mark.faults) for s in sabotage.STEPS]
)
def test_killed_between_two_steps_of_a_commit(deployment, step):
    deployment.send(history() + live())
    doomed = deployment.start_worker(launcher=(sabotage.__file__, step, "SIGKILL"))
    assert doomed.wait_for_exit() == -signal.SIGKILL
    deployment.start_worker()
    repeats = deployment.assert_unbroken()
    assert (repeats > 0) == (step in ("half published", "published"))
    wait_for_last_total(deployment, b'"start":"2023-11-17T01:00:00Z"')
    assert_totals_repeat_alike(deployment)


@pytest.mark.faults
def test_weather_that_comes_during_a_crash_does_not_change_a_repeat(deployment):
    deployment.send(history() + live(0, 59))
    doomed = deployment.start_worker(launcher=(sabotage.__file__, "published", "SIGKILL"))
    deployment.wait_until_committed()
    deployment.send([weather(3.0)], deployment.topics.weather_topic)
    deployment.send(live(59, 60)[:1])
    doomed.wait_for_exit()
    deployment.send([weather(25.0)], deployment.topics.weather_topic)
    deployment.start_worker()

    class WeatherFromTheLastMidnight(Engine):
        def day_context(self, state, midnight_s):
            if midnight_s == MIDNIGHT_S:
                return cold.day_context(state, midnight_s)
            return super().day_context(state, midnight_s)

    cold = Engine()
    cold.weather.add(*weather(3.0)[:2])
    assert deployment.assert_unbroken(WeatherFromTheLastMidnight()) > 0


@pytest.mark.faults
@pytest.mark.parametrize("seed", [1, 2])
def test_killed_at_seeded_moments(deployment, seed):
    chance = random.Random(seed)
    deployment.send(history())
    workers = [deployment.start_worker("--snapshot-every", 20) for _ in range(2)]
    for first in range(0, 400, 100):
        deployment.wait_until_committed()
        deployment.send(live(first, first + 100))
        time.sleep(chance.uniform(0, 0.25))
        workers.pop(chance.randrange(2)).kill()
        workers.append(deployment.start_worker("--snapshot-every", 20))
    deployment.assert_unbroken()
    wait_for_last_total(deployment, b'"start":"2023-11-17T05:40:00Z"')
    assert_totals_repeat_alike(deployment)


@pytest.mark.faults
def test_workers_that_join_and_drain_repeat_nothing(deployment):
    deployment.send(history())
    minutes = iter(range(10_000))

    def while_readings_flow(condition):
        def holds():
            minute = next(minutes)
            deployment.send(live(minute, minute + 1))
            return condition()

        wait_until(holds, deployment.logs)

    first = deployment.start_worker()
    while_readings_flow(lambda: first.partitions)
    second, third = deployment.start_worker(), deployment.start_worker()
    while_readings_flow(lambda: all(len(worker.partitions) == 1 for worker in (first, second, third)))
    first.process.terminate()
    while_readings_flow(lambda: len(second.partitions) + len(third.partitions) == 3)
    third.process.terminate()
    while_readings_flow(lambda: len(second.partitions) == 3)
    assert (first.wait_for_exit(), third.wait_for_exit()) == (0, 0)
    assert deployment.assert_unbroken() == 0
    wait_for_last_total(deployment, iso(MIDNIGHT_S + 60 * (next(minutes) - 60)).encode())
    assert_totals_repeat_alike(deployment)


@pytest.mark.parametrize("step", ["pinned", pytest.param("applied", marks=pytest.mark.faults)])
def test_a_frozen_worker_wakes_after_losing_its_partitions(deployment, step):
    deployment.send(history() + live(0, 90))
    frozen = deployment.start_worker(launcher=(sabotage.__file__, step, "SIGSTOP"))
    status = Path(f"/proc/{frozen.process.pid}/stat")
    frozen.wait_for(lambda: status.read_text().rpartition(")")[2].split()[0] == "T", "the freeze")
    other = deployment.start_worker()
    deployment.wait_until_committed()
    frozen.process.send_signal(signal.SIGCONT)
    assert frozen.wait_for_event("going back to the last commit")["kind"] == "fenced"
    wait_until(lambda: 0 < len(other.partitions) < 3, deployment.logs)
    deployment.send(live(90, 120))
    deployment.assert_unbroken()
