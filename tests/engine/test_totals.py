"""The totals through a real store, against sums of the meters' own messages."""

import json
import random

import numpy as np
import pytest

from support import stored_fixture
from support.messages import DAY_S, HOUR_S, MONDAY_S, simulated
from support.totals import EVERYONE, IDLE, PARTITIONS, Fleet, homes, hourly, partition_of
from wattcast.models import state
from wattcast.models.fleet.day_ahead import TotalForecaster
from wattcast.models.fleet.history import NET
from wattcast.models.fleet.partition import Partition
from wattcast.models.fleet.purchase import Prices
from wattcast.models.meter import MeterForecaster
from wattcast.stream.fleet import queries
from wattcast.stream.fleet import store as totals_store
from wattcast.stream.fleet.combiner import Combiner
from wattcast.stream.fleet.tally import Tally
from wattcast.stream.messages import Reading, iso
from wattcast.stream.rolling import Schedule
from wattcast.stream.store.connection import open_store
from wattcast.stream.store.documents import PARTITION, Documents
from wattcast.stream.store.settings import RedisSettings


def test_totals_are_the_sums_of_the_means_and_come_once_all_have_reported(store):
    fleet, readings = Fleet(store), homes(20)
    for first in range(0, len(readings), 5):
        fleet.commit(readings[first : first + 4])
        fleet.publish()
        assert iso(readings[first].timestamp_s + 60) not in fleet.totals()
        fleet.commit(readings[first + 4 : first + 5])
        fleet.publish()
        assert first == 0 or iso(readings[first].timestamp_s + 60) in fleet.totals()
    for name, meters in (("fleet", EVERYONE), ("fleet/north", ["m1", "m3"])):
        for minute in range(1, 21):
            total = fleet.totals(name)[iso(MONDAY_S + 60 * minute)]
            assert total["mean_w"] == fleet.summed_w(MONDAY_S + 60 * minute, meters)
            assert total["meters"] == total["reported"] == len(meters)
            assert (np.diff([total["p10_w"], total["p50_w"], total["p90_w"]], axis=0) >= 0).all()
    assert totals_store.published_totals(store) == ["fleet", "fleet/north"]
    assert totals_store.latest_total(store, "fleet/north") == fleet.values[-1]
    last_w = sum(round(reading.power_w) for reading in readings[-5:])
    assert totals_store.recent_total(store, "fleet")[-1] == (MONDAY_S + 19 * 60, last_w)


def test_uneven_partitions_restarts_and_repeats_change_no_byte(store):
    readings, steady = homes(150, start_s=MONDAY_S - HOUR_S), Fleet(store)
    steady.run(readings)
    store.redis.delete(*store.redis.keys(f"{store.keys.prefix}:*"))

    rng, fleet = random.Random(5), Fleet(store)
    queues = {number: [each for each in readings if partition_of(each) == number] for number in PARTITIONS}
    while any(queues.values()):
        number = rng.choices(PARTITIONS, (6, 3, 1))[0]
        batch, queues[number] = np.split(np.array(queues[number], object), [rng.randrange(1, 40)])
        queues[number] = list(queues[number])
        fleet.commit([*batch, *batch[-3:]])
        backlog = {number: bool(queue) for number, queue in queues.items()}
        if rng.random() < 0.3:
            # Sent, but the worker dies before it notes that.
            fleet.values += [value for _, value in fleet.publisher.step(backlog)]
            fleet.restart()
        fleet.publish(backlog)
    fleet.publish()
    fleet.publish(after_s=100)
    assert list(dict.fromkeys(fleet.values)) == steady.values
    assert len(fleet.values) > len(steady.values) == 2 * 150 + 2


def test_a_replaced_publisher_sends_nothing_of_its_own(store):
    fleet, readings = Fleet(store), homes(12)
    fleet.run(readings[:30])
    old = fleet.publisher
    fleet.restart()
    fleet.run(readings[30:])
    assert old.step(IDLE) == []


def test_a_silent_meter_is_filled_from_its_last_forecast_and_then_its_profile(store):
    fleet, silent_s = Fleet(store, every=30), MONDAY_S + DAY_S + HOUR_S
    readings = homes(30 * 60, count=2)
    fleet.run([each for each in readings if each.meter == "m0" or each.timestamp_s < silent_s], step_s=1800)
    profile_w = np.repeat(fleet.days["m1"][iso(MONDAY_S + DAY_S)]["mean_w"], 60)
    fill_w = np.concatenate([fleet.forecasts["m1"][iso(silent_s)]["mean_w"], profile_w[4 * 60 :]])
    for age in range(30, 300, 30):
        total = fleet.totals()[iso(silent_s + 60 * age)]
        assert (total["meters"], total["reported"]) == (2, 1)
        assert (
            total["mean_w"]
            == (fleet.summed_w(silent_s + 60 * age, ["m0"]) + fill_w[age : age + 180]).tolist()
        )
    assert fleet.totals("fleet/north")[iso(silent_s + HOUR_S)]["status"] == "stale"


def test_a_frozen_meter_counts_as_silent(store):
    fleet = Fleet(store, every=30)
    frozen = [Reading("m1", MONDAY_S + 60 * minute, 431.5) for minute in range(180)]
    fleet.run(homes(180, count=1) + frozen, step_s=1800)
    counts = [(total["meters"], total["reported"]) for total in fleet.totals().values()]
    assert counts == [(2, 2)] * 4 + [(2, 1)] * 2


def test_appliances_are_summed_by_kind(store):
    fleet, start = Fleet(store, every=1440), iso(MONDAY_S + 2 * DAY_S)
    fleet.run(homes(2 * 1440, count=2), step_s=DAY_S)
    appliances = [each for meter in ("m0", "m1") for each in fleet.forecasts[meter][start]["appliances"]]
    kinds = fleet.totals()[start]["kinds"]
    assert sum(kind["count"] for kind in kinds) == len(appliances) > 2
    for kind in kinds:
        own = [each for each in appliances if (each["kind_guess"] or "unknown") == kind["kind_guess"]]
        assert kind["on_w"] == pytest.approx(sum(each["power_w"] * each["on"] for each in own), abs=len(own))
        assert kind["expected_wh"] == pytest.approx(
            sum(each["expected_wh"] for each in own), abs=len(own) / 10
        )
        expected_w = sum(each["power_w"] * np.array(each["p_on"]) for each in own)
        assert kind["expected_w"] == pytest.approx(expected_w, abs=len(own))


def test_a_meter_that_is_silent_for_a_week_leaves_with_its_group(store):
    fleet, gone = Fleet(store, every=360), hourly("m3", 24, 10)
    gone[0].group = "south"
    fleet.run(hourly("m0", 11 * 24, 20) + gone, step_s=6 * HOUR_S)
    counts = [fleet.totals()[iso(MONDAY_S + day * DAY_S)]["meters"] for day in range(1, 12)]
    assert counts == [2] * 8 + [1] * 3
    assert totals_store.published_totals(store) == ["fleet"]
    assert store.redis.hkeys(totals_store.TotalsKeys(store).shares(0)) == [b"m0"]


def test_the_day_ahead_follows_the_fleet_and_says_what_to_buy(store):
    fleet = Fleet(store, every=0, prices=Prices(30, 120))
    clusters_w = np.tile(np.arange(1, 25.0), 28) * [[30], [30]]
    partition = Partition({"m0": 0, "m1": 0, "m2": 1}, "UTC", MONDAY_S - 28 * DAY_S, MONDAY_S, clusters_w)
    Documents(store).put(PARTITION, state.dump(partition))
    # m1 misses most of the ninth day.
    readings = [each for n in range(3) for each in hourly(f"m{n}", 10 * 24, (10, 20, 30)[n])]
    fleet.run(
        [r for r in readings if r.meter != "m1" or not 195 < (r.timestamp_s - MONDAY_S) / HOUR_S < 212],
        8 * HOUR_S,
    )
    assert not fleet.totals()
    day = fleet.totals(step_s=HOUR_S)[iso(MONDAY_S + 10 * DAY_S)]
    # The pooled model, which still has a say, rounds the fall from 1,440 W to 60 by a few watts.
    assert day["mean_w"] == pytest.approx((60 * np.arange(1, 25)).tolist(), rel=0.03, abs=8)
    assert {"bottom_up_kwf", "summed_homes"} <= day["weights"].keys()
    assert (np.diff([day["p50_w"], day["purchase_w"], day["p90_w"]], axis=0) >= 0).all()
    assert json.loads(totals_store.latest_total(store, "fleet", day_ahead=True)) == day


@pytest.mark.parametrize("damage", [b"", b"WC\x01rubbish"])
def test_lost_sums_are_rebuilt_from_the_shares(store, damage):
    fleet, readings = Fleet(store), homes(10)
    fleet.run(readings[:25])
    store.redis.hset(totals_store.TotalsKeys(store).combiner, "state", damage)
    fleet.restart()
    fleet.publish()
    fleet.run(readings[25:])
    assert fleet.totals()[iso(MONDAY_S + 600)]["mean_w"] == fleet.summed_w(MONDAY_S + 600, EVERYONE)


@pytest.mark.parametrize("position", [0, 20])
def test_a_wrong_clock_does_not_stop_the_totals(store, position):
    fleet, readings = Fleet(store, schedule=Schedule(15)), homes(75)
    fleet.run(readings[:position])
    fleet.run(simulated(3, MONDAY_S + 9000 * DAY_S, "m5"))
    fleet.values.clear()
    fleet.run(readings[position:])
    assert fleet.totals()[iso(MONDAY_S + 900)]["mean_w"] == fleet.summed_w(MONDAY_S + 900, EVERYONE)
    assert fleet.totals(step_s=900)[iso(MONDAY_S + 4500)]["meters"] == 5


def test_a_meter_that_lags_alone_on_its_partition_holds_nothing_back(store):
    fleet, start_s = Fleet(store), MONDAY_S + 6 * HOUR_S
    punctual = [each for each in homes(12, start_s=start_s) if each.meter != "m2"]
    laggard = simulated(12, MONDAY_S, "m2")
    for minute in range(12):
        fleet.commit([*punctual[4 * minute :][:4], laggard[minute]])
        # Its partition is never quiet, and at times has a backlog.
        for backlog in (IDLE, IDLE, IDLE | {2: True}):
            fleet.publish(backlog, after_s=20)
        if minute > 1:
            total = fleet.totals()[iso(start_s + 60 * (minute + 1))]
            assert (total["meters"], total["reported"]) == (5, 4)
    others_w = fleet.summed_w(start_s + 720, ["m0", "m1", "m3", "m4"])
    stand_in_w = np.mean(fleet.forecasts["m2"][iso(MONDAY_S + 720)]["mean_w"])
    assert np.subtract(total["mean_w"], others_w) == pytest.approx(stand_in_w, abs=1)


def test_history_sent_meter_by_meter_does_not_thin_the_totals_past(store):
    fleet, sizes_w = Fleet(store, every=60), (10, 200, 30)
    for number, size_w in enumerate(sizes_w):
        fleet.run(hourly(f"m{number}", 4 * 24, size_w), DAY_S)
    end_s = MONDAY_S + 4 * DAY_S
    model = state.load(store.redis.hget(totals_store.TotalsKeys(store).day_models, ""), TotalForecaster)
    past_w = model.ledger.loads(end_s)[-5:-1, NET] * model.ledger.homes(3, end_s, 24)
    assert past_w == pytest.approx(np.tile(240 * np.arange(1, 25), (4, 1)))
    ahead = queries.rolling_total(store, None)
    assert (ahead["start"], ahead["meters"]) == (iso(end_s), 3)
    assert sum(ahead["mean_w"]) == pytest.approx(2 * past_w[0].sum(), rel=0.05)
    # Nor are the totals of those days published again, for fewer meters.
    assert len(fleet.totals()) == 4 * 24


def test_a_reading_that_comes_hours_late_reaches_the_stored_total_at_once(store):
    fleet, readings = Fleet(store, every=10), homes(200, count=2)
    gap = [
        each for each in readings if each.meter == "m1" and 0 <= each.timestamp_s - MONDAY_S - HOUR_S < 1800
    ]
    fleet.run([each for each in readings if each not in gap], 600)

    def meters_read():
        model = state.load(store.redis.hget(totals_store.TotalsKeys(store).day_models, ""), TotalForecaster)
        assert model.ledger.members.meters == 2
        return model.ledger.recent(HOUR_S, MONDAY_S + 3 * HOUR_S)[2][-24:-21].tolist()

    assert meters_read() == [2, 1.5, 2]
    fleet.run(gap, 600)
    assert meters_read() == [2, 2, 2]


def test_totals_carry_their_meters_generation(store, monkeypatch):
    fleet, plain = Fleet(store), MeterForecaster.forecast

    def with_panels(meter):
        forecast = plain(meter)
        forecast.solar_w = np.round(forecast.mean_w) + np.arange(180)
        return forecast

    monkeypatch.setattr(MeterForecaster, "forecast", with_panels)
    fleet.run(homes(3))
    start_s = MONDAY_S + 180
    expected_w = np.add(fleet.summed_w(start_s, EVERYONE), 5 * np.arange(180))
    assert fleet.totals()[iso(start_s)]["solar_w"] == expected_w.tolist()


def test_the_first_releases_totals_open_whole_and_go_on(tmp_path):
    with open_store(RedisSettings(data_dir=tmp_path), create=True) as old:
        stored_fixture.load(old.redis, stored_fixture.FOLDER / "layout-1-state-1.bin")
        keys = totals_store.TotalsKeys(old)
        total = state.load(old.redis.hget(keys.combiner, "state"), Combiner).totals[""]
        model = state.load(old.redis.hget(keys.day_models, ""), TotalForecaster)
        restated = Tally(
            {meter.decode(): each for meter, each in old.redis.hgetall(keys.shares(0)).items()}
        ).restated()
    end_s = stored_fixture.END_S
    shares_w = sum(np.array(cohort[:180]) for part in restated.slices for cohort in part.cohorts.values())
    assert total.cohorts.total(end_s).meters == restated.meters == 3 and shares_w.all()
    # Its history was the last hour of one day.
    assert model.rolling(end_s, DAY_S, 3)[0].mean_w.mean() > 100
    assert (
        total.energy and (np.diff(total.intervals.issue(end_s, total.cohorts.total(end_s)), axis=0) > 0).all()
    )
