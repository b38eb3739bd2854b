import asyncio
import json
import re

import numpy as np
import pytest

from support.command import wattcast
from support.fleets import START_S, ZONE, simulated_fleet_w, stored_fleet, write_fleet
from wattcast.models import state
from wattcast.models.fleet.partition import Partition
from wattcast.stream.messages import Reading, encode, reading_message
from wattcast.stream.store.documents import PARTITION, Documents
from wattcast.stream.worker.local import LocalPipeline

FLEET_W = simulated_fleet_w(8, 35 * 24 - 1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_fleet(tmp_path_factory.mktemp("fleet") / "homes", FLEET_W)


def messages(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_messages_and_report(folder, tmp_path):
    out, report = tmp_path / "fleet.jsonl", tmp_path / "fleet.html"
    prices = ("--day-ahead-price", 52, "--real-time-price", 70)
    printed = wattcast("fleet", folder, "--timezone", ZONE, "--out", out, "--report", report, *prices).out
    days = messages(out)
    assert [days[0]["start"], days[-1]["start"]] == ["2021-03-02T00:00:00Z", "2021-04-04T23:00:00Z"]
    assert [len(day["mean_w"]) for day in days] == [24] * 26 + [23] + [24] * 8
    for day in days:
        assert (day["version"], day["meter"], day["step_s"], day["meters"]) == (1, "fleet", 3600, 8)
        assert (np.diff([day[key] for key in ("p10_w", "purchase_w", "p50_w", "p90_w")], axis=0) >= 0).all()
    assert {"bottom_up_kwf", "direct_kwf", "summed_homes"} < days[-1]["weights"].keys()
    assert "Combined (published)" in printed

    page = report.read_text()
    figures = [json.loads(text) for text in re.findall(r'type="application/json">(.*?)</script>', page)]
    assert [trace["x"] for trace in figures[2]["data"]] == [[1, 2], [1, 2]]
    assert "<h2>Dendrogram</h2>" in page and len(figures[3]["data"][-1]["text"]) == 2


def test_the_store_gives_what_the_files_give_and_takes_the_partition(tmp_path):
    fleet_w, flags = FLEET_W[:4, : 15 * 24], ("--no-per-home", "--data-dir", tmp_path / "store")
    wattcast(
        "fleet", write_fleet(tmp_path / "homes", fleet_w), "--timezone", ZONE, "--out", tmp_path / "a", *flags
    )
    with stored_fleet(tmp_path / "store", fleet_w) as store:
        wattcast("fleet", "--publish", "--out", tmp_path / "b", *flags)
        partition = state.load(Documents(store).get(PARTITION).body, Partition)
    for from_files, from_store in zip(messages(tmp_path / "a"), messages(tmp_path / "b"), strict=True):
        assert from_store["mean_w"] == pytest.approx(from_files["mean_w"], rel=0.003)
    assert partition.timezone == ZONE
    assert list(partition.clusters) == [f"home-0{home}" for home in range(4)] and len(partition) == 2
    assert partition.history_w.sum(axis=0) == pytest.approx(fleet_w.sum(axis=0), rel=0.001)


def test_a_running_worker_forecasts_the_fleet_by_the_published_partition(tmp_path):
    fleet_w, days = FLEET_W[:4], []

    def collect(topic, _key, value):
        if topic == "forecast.fleet" and b'"weights"' in value:
            days.append(json.loads(value))

    async def go_on(store):
        async with LocalPipeline(store, on_message=collect) as pipeline:
            for hour in range(15 * 24, 25 * 24):
                readings = [
                    Reading(f"home-{home:02}", START_S + 3600 * hour, power_w, 3600)
                    for home, power_w in enumerate(fleet_w[:, hour].tolist())
                ]
                await pipeline.send((None, encode(reading_message(each))) for each in readings)
            async with asyncio.timeout(30):
                while len(days) < 10:
                    await asyncio.sleep(0.1)
                    await pipeline.publish_totals()

    with stored_fleet(tmp_path, fleet_w[:, : 15 * 24]) as store:
        wattcast("fleet", "--publish", "--no-per-home", "--data-dir", tmp_path)
        asyncio.run(go_on(store))
    assert "bottom_up_kwf" in days[-1]["weights"]
    assert sum(days[-1]["mean_w"]) == pytest.approx(fleet_w[:, 25 * 24 : 26 * 24].sum(), rel=0.1)


def test_two_days_give_a_forecast_and_a_report_but_no_partition(tmp_path):
    homes = write_fleet(tmp_path / "homes", FLEET_W[:2, :48])
    wattcast("fleet", homes, "--report", tmp_path / "page.html")
    assert "too few days to cluster" in (tmp_path / "page.html").read_text()
    assert "14 days" in wattcast("fleet", homes, "--publish", "--data-dir", tmp_path / "store", expect=2).err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--refit-days", 0), "--refit-days"),
        (("--country", "Atlantis"), "Atlantis"),
        (("--day-ahead-price", 50), "--real-time-price"),
        (("--report", "no/such/folder/page.html"), "cannot write"),
        (("--weather", "old.csv"), "no temperatures"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_old_output(folder, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("timestamp,temperature_c\n2001-01-01T00:00Z,4\n2001-01-01T01:00Z,5\n")
    (tmp_path / "out").write_text("earlier")
    assert cause in wattcast("fleet", folder, "--out", "out", *flags, expect=2).err
    assert (tmp_path / "out").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2


def test_it_needs_an_input_that_reaches_a_midnight(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "give files or folders" in wattcast("fleet", expect=2).err
    assert "no midnight" in wattcast("fleet", write_fleet(tmp_path / "homes", FLEET_W[:2, :9]), expect=2).err


def test_real_homes_are_forecast_better_than_by_the_week_before(data):
    homes = sorted((data / "london").iterdir())[::6]
    flags = (
        "--timezone",
        ZONE,
        "--weather",
        data / "london_weather.csv",
        "--no-per-home",
        "--refit-days",
        200,
    )
    printed = wattcast("fleet", *homes, *flags).out
    ours, week = (float(re.search(name + r"\D+([\d.]+)", printed)[1]) for name in ("Combined", "last 7 days"))
    assert ours < 0.92 * week
    assert 76 <= float(re.search(r"held ([\d.]+)%", printed)[1]) <= 84
