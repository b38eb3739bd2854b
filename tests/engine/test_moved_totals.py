"""A meter that changes its partition or its group counts once in the totals."""

import pytest

from support.messages import MONDAY_S
from support.totals import EVERYONE, Fleet, homes
from wattcast.stream.fleet import store as totals_store
from wattcast.stream.messages import iso


def test_a_meter_that_moves_or_changes_its_group_counts_once(store):
    fleet, readings = Fleet(store), homes(10)
    fleet.run(readings[:25])
    fleet.ask_to_withdraw(1, "m1")
    fleet.restart()
    for reading in readings[25:]:
        reading.group = "south" if reading.meter == "m3" else reading.group
        fleet.commit([reading], 2 if reading.meter == "m1" else None)
    fleet.run([])
    fleet.publish(after_s=100)
    for name, meters in (("fleet", EVERYONE), ("fleet/north", ["m1"]), ("fleet/south", ["m3"])):
        for start_s in (MONDAY_S + 360, MONDAY_S + 600):
            assert fleet.totals(name)[iso(start_s)]["mean_w"] == fleet.summed_w(start_s, meters)


def move_m1(fleet, readings):
    """As a worker does, which asks partition 1 to let it go."""
    fleet.ask_to_withdraw(1, "m1")
    for first in range(0, len(readings), 5):
        batch = readings[first : first + 5]
        fleet.commit([each for each in batch if each.meter == "m1"], 2)
        fleet.commit([each for each in batch if each.meter != "m1"])


@pytest.fixture
def slow_to_withdraw(monkeypatch):
    """Partitions look for withdrawals only after `restart`."""
    monkeypatch.setattr(totals_store, "_WITHDRAWALS_EVERY_S", 1e9)


@pytest.mark.parametrize("state_is_lost", [False, True])
def test_a_move_counts_once_though_its_old_partition_hears_hours_later(
    store, slow_to_withdraw, state_is_lost
):
    fleet, readings = Fleet(store), homes(201)
    fleet.run(readings[:25])
    move_m1(fleet, readings[25:-5])
    fleet.restart()
    fleet.commit([])
    if state_is_lost:
        store.redis.hdel(totals_store.TotalsKeys(store).combiner, "state")
    fleet.publish()
    for reading in readings[-5:]:
        fleet.commit([reading], 2 if reading.meter == "m1" else None)
    fleet.publish(after_s=100)
    assert {total["meters"] for total in fleet.totals().values()} == {5}
    for minute in [201] if state_is_lost else range(1, 202):
        start_s = MONDAY_S + 60 * minute
        assert fleet.totals()[iso(start_s)]["mean_w"] == fleet.summed_w(start_s, EVERYONE)


def test_a_meter_that_is_back_before_its_withdrawal_counts_once(store, slow_to_withdraw):
    fleet, readings = Fleet(store), homes(15)
    fleet.run(readings[:25])
    move_m1(fleet, readings[25:50])
    fleet.ask_to_withdraw(2, "m1")
    fleet.restart()
    fleet.tallies.arrive(1, "m1")
    fleet.commit(readings[50:55])
    # It stays in the totals through a silence, so no request to withdraw it was left behind.
    fleet.restart()
    fleet.run([each for each in readings[55:] if each.meter != "m1"])
    assert [total["meters"] for total in fleet.totals().values()] == [5] * 15
    for start_s in range(MONDAY_S + 60, MONDAY_S + 12 * 60, 60):
        assert fleet.totals()[iso(start_s)]["mean_w"] == fleet.summed_w(start_s, EVERYONE)


@pytest.mark.parametrize("is_answered", [True, False])
def test_totals_wait_for_a_withdrawal_but_not_for_ever(store, slow_to_withdraw, is_answered):
    fleet, readings = Fleet(store), homes(10)
    fleet.run(readings[:25])
    move_m1(fleet, readings[25:])
    fleet.publish()
    # Longer than a rebalance takes.
    fleet.publish(after_s=45)
    assert len(fleet.totals()) == 5
    if is_answered:
        fleet.tallies = totals_store.Tallies(store)
        fleet.commit([])
    fleet.publish(after_s=1 if is_answered else 46)
    assert fleet.totals()[iso(MONDAY_S + 540)]["meters"] == (5 if is_answered else 6)
