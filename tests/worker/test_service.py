"""`wattcast worker`, `replay --broker` and `subscribe` as users run them."""

import asyncio
import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.command import wattcast
from support.deployment import MIDNIGHT_S, Deployment, Sent, history, live
from support.servers import KAFKA_PASSWORD, KAFKA_USER, ApacheKafka, RedisServer, free_ports, wait_until
from wattcast.models.errors import WattcastError
from wattcast.replay.simulator import merged_readings, simulated_homes
from wattcast.stream.messages import iso
from wattcast.stream.worker import logs
from wattcast.stream.worker.kafka import KafkaSettings, ensure_topics
from wattcast.stream.worker.monitor import Monitor
from wattcast.stream.worker.subscriber import summary

EXAMPLE = Path(__file__).parents[2] / "examples" / "consume_forecasts.py"


@pytest.fixture
def secure_kafka(kafka):
    if not isinstance(kafka, ApacheKafka):
        pytest.skip("TLS and SASL are tested on Apache Kafka")
    return kafka


@pytest.mark.parametrize("deployment", [2], indirect=True)
def test_a_replay_through_two_workers_equals_the_replay_in_process(deployment, tmp_path):
    homes, weather, topics = tmp_path / "homes.csv", tmp_path / "weather.csv", deployment.topics
    readings = merged_readings(simulated_homes(6), MIDNIGHT_S - 26 * 3600, 28 * 60)
    rows = [f"{iso(int(each.timestamp_s))},{each.meter},{each.power_w}\n" for each in readings]
    homes.write_text("timestamp,meter,power_w\n" + "".join(rows))
    hours = [f"{iso(MIDNIGHT_S - 3600 * hour)},{hour % 9}\n" for hour in range(60, 0, -1)]
    weather.write_text("timestamp,temperature_c\n" + "".join(hours))
    outs = {"--out": topics.minutes_topic, "--day-ahead-out": topics.day_ahead_topic}
    outs["--events-out"] = topics.events_topic
    files = [word for flag, topic in outs.items() for word in (flag, tmp_path / topic)]
    workers = [deployment.start_worker("--every", 10) for _ in range(2)]
    wattcast("replay", homes, "--weather", weather, "--every", 10, "--jobs", 1, *files)

    wait_until(lambda: all(len(worker.partitions) == 1 for worker in workers), deployment.logs)
    inputs = ("--readings-topic", topics.readings_topic, "--weather-topic", topics.weather_topic)
    wattcast("replay", homes, "--weather", weather, "--broker", deployment.broker, *inputs)
    deployment.wait_until_committed()

    follow = ("--broker", deployment.broker, "--from-beginning")
    for topic in outs.values():
        expected = (tmp_path / topic).read_text().splitlines()
        assert expected and sum(deployment.ends(topic).values()) == len(expected)
        printed = wattcast("subscribe", topic, *follow, "--json", "--count", len(expected)).out
        assert sorted(printed.splitlines()) == sorted(expected)
    one = ("--minutes-topic", topics.minutes_topic, "--meter", "simulated-2", "--count", 3)
    lines = wattcast("subscribe", *follow, *one).out.splitlines()
    assert len(lines) == 3 and all("  simulated-2  warming_up  " in line and "+1 h" in line for line in lines)

    last = wattcast("subscribe", topics.minutes_topic, *follow[:2], "--json", "--back", 1, "--quiet-s", 2).out
    values = [value for _, _, value in deployment.read(topics.minutes_topic)]
    assert last.encode().endswith(values[-1] + b"\n") and last.count("\n") < len(values) / 2

    command = [sys.executable, EXAMPLE, deployment.broker, topics.minutes_topic]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        line = example.stdout.readline()
        example.kill()
    assert line.startswith("simulated-") and "kWh expected from 2023-11-15T22:10:00Z" in line

    def accepted():
        return [worker.metric("wattcast_readings_total", outcome="accepted") for worker in workers]

    wait_until(lambda: sum(accepted()) == len(rows), accepted)
    assert all(accepted())
    for worker in workers:
        worker.wait_for(lambda worker=worker: worker.metric("wattcast_lag_records") == 0, "no lag")
        assert worker.get("/healthz") == (200, '{"healthy": true, "problem": null}')
        assert worker.metric("wattcast_latency_seconds_count") > 0
    for worker in workers:
        worker.stop()
        assert worker.events()[-1]["event"] == "stopped"


def test_a_backlog_is_learned_quietly_and_a_restart_goes_on_in_the_embedded_store(kafka, tmp_path):
    with Deployment(kafka.broker, None, tmp_path) as deployment:
        topics = deployment.topics
        deployment.send(
            [each._replace(is_old=True) for each in history() + live(0, 70)], compression_type="gzip"
        )
        deployment.send([Sent(None, b"cold")], topics.weather_topic)
        first = deployment.start_worker()
        deployment.wait_until_committed()
        assert deployment.read(topics.minutes_topic) == []
        first.wait_for(lambda: first.metric("wattcast_stale_forecasts_total") == 6 * (2880 + 70), "the count")
        first.stop()

        deployment.start_worker()
        deployment.send(live(70, 80), compression_type="zstd")
        deployment.wait_until_committed()
        # A producer may stamp its records with the readings' own time: the worker is not behind for that.
        deployment.send([each._replace(is_old=True) for each in live(80, 90)])
        deployment.sent[-len(live(80, 90)) :] = live(80, 90)
        deployment.wait_until_committed()
        weather = [each for each in deployment.outputs() if b"weather: " in each[2]]
        assert len(weather) == 1
        assert deployment.assert_unbroken(also_published=weather) == 0


def test_a_worker_on_sasl_and_tls_keeps_its_secrets(secure_kafka, tmp_path):
    password = "redis-s3cret"
    with (
        RedisServer("--requirepass", password, "--tls-auth-clients", "no", tls=True) as redis,
        Deployment(secure_kafka.broker, redis.url.replace("//", f"//:{password}@"), tmp_path) as deployment,
    ):
        flags = ["--broker", secure_kafka.sasl_broker, "--kafka-ca-file", secure_kafka.certificate]
        flags += ["--kafka-username", KAFKA_USER, "--kafka-sasl-mechanism", "SCRAM-SHA-512"]
        flags += ["--redis", f"rediss://:{password}@127.0.0.1:{redis.tls_port}"]
        flags += ["--redis-ca-file", redis.certificate]
        deployment.send(live(0, 3))
        secrets = (KAFKA_PASSWORD, f"not-{KAFKA_PASSWORD}")
        good, bad = (
            deployment.start_worker(*flags, environment=os.environ | {"WATTCAST_KAFKA_PASSWORD": secret})
            for secret in secrets
        )
        assert bad.wait_for_exit() == 2
        assert "cannot connect to Kafka" in bad.tail()
        deployment.assert_unbroken()
        good.stop()
        for worker in (good, bad):
            assert KAFKA_PASSWORD not in worker.log.read_text() and password not in worker.log.read_text()


def test_kafka_handshakes(secure_kafka):
    def connect(broker, **settings):
        asyncio.run(ensure_topics(KafkaSettings(broker, **settings), []))

    trust = {"kafka_ca_file": secure_kafka.certificate}
    identity = {"kafka_cert_file": secure_kafka.certificate, "kafka_key_file": secure_kafka.key}
    connect(secure_kafka.tls_broker, **trust, **identity)
    connect(secure_kafka.sasl_broker, **trust, kafka_username=KAFKA_USER, kafka_password=KAFKA_PASSWORD)
    for broker, settings, cause in (
        (secure_kafka.tls_broker, trust, "cannot connect"),
        (secure_kafka.tls_broker, identity, "certificate verify failed"),
        (
            secure_kafka.sasl_broker,
            trust | {"kafka_username": KAFKA_USER, "kafka_password": "x"},
            "Invalid user",
        ),
    ):
        with pytest.raises(WattcastError, match=cause):
            connect(broker, **settings)


def test_mistakes_are_named(kafka, tmp_path):
    absent = f"127.0.0.1:{free_ports(1)[0]}"
    assert f"cannot connect to Kafka at {absent}" in wattcast("subscribe", "--broker", absent, expect=2).err
    for flags, cause in (
        (("--broker", "me:s3cret@host:1"), "takes no credentials"),
        (("--broker", "host:port"), "HOST:PORT"),
        (("--kafka-username", "me"), "both"),
        (("--snapshot-every", 0), "--snapshot-every must be at least 1"),
        (("--redis-ca-file", tmp_path), "rediss://"),
    ):
        assert cause in wattcast("worker", *flags, expect=2).err


def test_a_line_for_a_person_cannot_drive_the_terminal():
    assert summary(b'{"meter": "a\\u001b[2J", "reason": "bad\\n"}') == "a\\x1b[2J  rejected: bad\\n"
    assert summary(b"\xff\x07") == "\ufffd\\x07"


def test_logs_are_json_without_secrets(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    logs.configure("json", ['pa"ss'])
    try:
        raise ValueError('with pa"ss')
    except ValueError:
        logs.error("failed", traceback=True, url='x://pa"ss@h')
    for _ in range(5):
        logging.getLogger("aiokafka").warning("login %s\nfailed", 'pa"ss')
    ours, theirs = map(json.loads, capsys.readouterr().err.splitlines())
    assert ours["url"] == "x://***@h" and ours["traceback"].endswith("with ***")
    assert theirs["event"] == "login ***\nfailed"


def test_health_reflects_progress(monkeypatch):
    now_s = 1000
    monkeypatch.setattr("wattcast.stream.worker.monitor.time.monotonic", lambda: now_s)
    monitor = Monitor(unhealthy_after_s=60)
    assert monitor.problem() == "starting"
    monitor.progressed()
    monitor.waiting_for = "redis"
    now_s += 60
    assert monitor.problem() is None
    now_s += 1
    assert monitor.problem() == "no progress for 61 s, waiting for redis"
