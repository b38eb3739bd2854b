from datetime import date
from itertools import islice

import numpy as np
import pytest

from wattcast.models.clock import midnight_s
from wattcast.replay.simulator import SimulatedHome, merged_readings, simulated_homes

MONDAY_S = midnight_s("UTC", date(2024, 1, 8))
WEEK = 7 * 1440


def test_any_window_is_a_slice_of_the_same_life():
    home = SimulatedHome(timezone="Europe/London", ev=True, solar=True)
    whole = home.simulate(MONDAY_S, WEEK)
    part = home.simulate(MONDAY_S + 2885 * 60 + 17, 2000)
    np.testing.assert_array_equal(part.timestamp_s, whole.timestamp_s[2885:4885])
    np.testing.assert_array_equal(part.power_w, whole.power_w[2885:4885])
    assert not np.array_equal(SimulatedHome(seed=2).simulate(MONDAY_S, WEEK).power_w, whole.power_w)


@pytest.mark.parametrize("day", [date(2024, 3, 30), date(2024, 10, 26)])
def test_minutes_are_consecutive_across_a_clock_change(day):
    start_s = midnight_s("Europe/London", day)
    simulated = SimulatedHome(timezone="Europe/London").simulate(start_s, 3 * 1440)
    np.testing.assert_array_equal(simulated.timestamp_s, start_s + 60 * np.arange(3 * 1440))


def test_the_mains_is_the_circuits_and_a_steady_rest():
    _, power_w, circuits = SimulatedHome(ev=True).simulate(MONDAY_S, WEEK)
    rest_w = power_w - sum(circuits.values())
    assert 40 < rest_w.mean() < 165
    assert rest_w.std() < 3
    assert all(values.min() == 0 < values.max() for values in circuits.values())


def test_switches_fall_in_mid_minute():
    kettle_w = SimulatedHome().simulate(MONDAY_S, WEEK).circuits["kettle"]
    running_w = kettle_w[kettle_w > 0]
    assert 0.3 < np.mean(running_w < 0.9 * running_w.max()) < 0.8


def test_habits_follow_the_homes_own_clock():
    start_s = midnight_s("Asia/Tokyo", date(2024, 1, 8))
    oven_w = SimulatedHome(timezone="Asia/Tokyo").simulate(start_s, 2 * WEEK).circuits["oven"]
    assert 17 <= oven_w.reshape(14, 24, 60).mean(axis=(0, 2)).argmax() <= 19


def test_solar_homes_export_by_day_only():
    power_w = SimulatedHome(solar=True).simulate(midnight_s("UTC", date(2024, 6, 3)), WEEK).power_w
    by_hour_w = power_w.reshape(7, 24, 60).min(axis=(0, 2))
    assert by_hour_w[12] < -500
    assert by_hour_w[:4].min() > 0


def test_readings_are_the_arrays_in_time_order():
    homes = simulated_homes(3, timezone="Europe/Paris")
    readings = list(islice(merged_readings(homes, MONDAY_S, circuits=True), 3 * 1500))
    assert [reading.timestamp_s for reading in readings] == sorted(r.timestamp_s for r in readings)
    own = [reading for reading in readings if reading.meter == "simulated-2"]
    simulated = homes[1].simulate(MONDAY_S, 1500)
    assert [reading.power_w for reading in own] == simulated.power_w.tolist()
    assert [reading.circuits["fridge"] for reading in own] == simulated.circuits["fridge"].tolist()
    assert {(reading.timezone, reading.group) for reading in own} == {("Europe/Paris", "south")}
