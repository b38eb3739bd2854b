import numpy as np
import pytest

from wattcast.models.averaging import Averager

T0 = 1_400_000_400


def closed_by(readings, interval_s=None):
    averager, closed = Averager(), []
    for offset_s, power_w, *circuits in readings:
        assert averager.judge(T0 + offset_s, interval_s) == "accepted"
        closed += averager.add(float(T0 + offset_s), power_w, circuits[0] if circuits else None, interval_s)
    return [(start_s - T0, step_s, power_w, circuits) for start_s, step_s, power_w, circuits in closed]


def test_minute_readings_pass_through_exactly_and_at_once():
    assert closed_by([(0, 0.1), (60, -7.3), (300, 5.0)]) == [
        (0, 60, 0.1, None),
        (60, 60, -7.3, None),
        (300, 60, 5.0, None),
    ]


def test_a_fast_feed_is_weighted_by_time_and_not_by_count():
    closed = closed_by([(0, 100), (20, 100), (60, 100), (65, 700), (70, 1300), (80, 100), (121, 0)])
    assert closed[1][:3] == (60, 60, pytest.approx((5 * 100 + 5 * 700 + 10 * 1300 + 40 * 100) / 60))


@pytest.mark.parametrize("interval_s", [None, 10])
def test_a_regular_fast_feed_closes_each_minute_with_its_last_reading(interval_s):
    closed = closed_by([(10 * i, float(i)) for i in range(18)], interval_s)
    assert [row[2] for row in closed[1:]] == [8.5, 14.5]


def test_circuits_are_averaged_over_the_time_for_which_they_were_read():
    closed = closed_by([(0, 10, {"a": 6.0}), (20, 10, {"a": 12.0, "b": 3.0}), (40, 10)], 20)
    assert closed == [(0, 60, 10, {"a": 9.0, "b": 3.0})]


def test_a_minute_cut_short_by_silence_closes_with_the_next_reading():
    assert closed_by([(0, 30), (10, 60), (600, 1)], 10) == [(0, 60, 45, None)]


@pytest.mark.parametrize("seed", range(20))
def test_energy_is_kept_at_any_pace_and_phase(seed):
    random = np.random.default_rng(seed)
    interval_s = int(random.choice([1, 7, 45, 60, 90, 120, 420]))
    power_w = random.uniform(-500, 3000, 200)
    phase_s = int(random.integers(60))
    closed = closed_by([(phase_s + i * interval_s, w) for i, w in enumerate(power_w)], interval_s)
    by_second = np.r_[np.full(phase_s, np.nan), power_w.repeat(interval_s)]
    expected = np.nanmean(by_second[: len(by_second) // 60 * 60].reshape(-1, 60), axis=1)
    assert [row[0] for row in closed] == list(range(0, 60 * len(expected), 60))
    np.testing.assert_allclose([row[2] for row in closed], expected)


def test_a_coarse_reading_is_one_step_even_when_its_stamp_jitters():
    assert closed_by([(0, 5), (1802, 6), (3599, 7)], 1800) == [
        (0, 1800, 5, None),
        (1800, 1800, 6, None),
        (3600, 1800, 7, None),
    ]


def test_repeated_and_late_readings_are_told_apart():
    averager = Averager()
    averager.add(T0, 1.0, None, 1800)
    assert averager.judge(T0, None) == "repeated"
    assert averager.judge(T0 - 60, None) == "late"
    assert averager.judge(T0 + 60, 60) == "late"
    assert averager.judge(T0 + 1800, 60) == "accepted"
