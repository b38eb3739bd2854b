"""Each kernel of the blend against a plain version."""

import numpy as np
import pytest

from wattcast.models.minutes import analogs, profiles
from wattcast.models.minutes.experts import SPAN_ENDS, Expert, appliance_curves, expert_table
from wattcast.models.minutes.history import DAYS, History, unroll

START = 1440 * 20_000


def history_of(power_w, offset=0, history=None, start=START):
    history = history or History()
    for minute, watts in enumerate(power_w.tolist(), start):
        if watts == watts:
            history.add(minute, watts, minute + 1 + offset, True)
    return history


def unrolled(history):
    return unroll(history.codes, history.slot, history.recent_w, history.next_minute)


@pytest.fixture(scope="module")
def power_w():
    random = np.random.default_rng(0)
    minutes = np.arange(40 * 1440)
    power_w = (
        100
        + 300 * np.sin(minutes * np.pi / 1440) ** 2
        + random.exponential(200, len(minutes) // 20).repeat(20)
    )
    power_w[50_000:50_500] = power_w[-7:-4] = np.nan
    return power_w


@pytest.fixture(scope="module")
def past(power_w):
    return unrolled(history_of(power_w))


def test_the_history_holds_ten_minute_means_and_the_last_minutes(power_w, past):
    past_w, roots, minutes_w, floor_w, scale_w = past
    expected_w = np.ma.masked_invalid(power_w[-DAYS * 1440 :]).reshape(-1, 10).mean(axis=1).filled(np.nan)
    np.testing.assert_allclose(past_w, expected_w, rtol=0.01)
    np.testing.assert_allclose(minutes_w[:9], power_w[[-1, -2, -3, -4, -4, -4, -4, -8, -9]], rtol=1e-6)
    assert floor_w == pytest.approx(min(expected_w[-144:].min(), np.nanmin(power_w[-60:])), rel=0.01)
    assert floor_w + scale_w == pytest.approx(np.nanmean(expected_w), rel=0.01)
    np.testing.assert_allclose(roots, np.sqrt((past_w - floor_w).clip(0) / scale_w), atol=1e-3)


def test_export_is_kept_and_a_long_silence_leaves_nothing_stale():
    history = history_of(np.full(1440, -900.0))
    assert unrolled(history)[0][-144:] == pytest.approx(-900)
    history_of(np.full(10, 4.0), history=history, start=START + 100 * 1440)
    past_w = unrolled(history)[0]
    assert past_w[~np.isnan(past_w)].tolist() == [4]


@pytest.mark.parametrize("shift", [60, -60])
def test_days_line_up_by_the_local_clock_across_a_clock_change(shift):
    by_clock_w = np.tile(np.arange(144.0).repeat(10) ** 2, 39)
    change = 36 * 1440 + 120
    history = history_of(by_clock_w[: change - 1])
    history_of(
        np.r_[by_clock_w[change - 1], by_clock_w[change + shift :]], shift, history, START + change - 1
    )
    days_w = unrolled(history)[0].reshape(DAYS, 144)
    assert np.isnan(days_w).sum() == (6 if shift > 0 else 0)
    assert np.nanmax(np.abs(days_w - np.arange(144) ** 2)) < 0.01


def test_profiles_are_weighted_means_of_past_days(past):
    found = profiles.profiles(past[0], past[1], 5, *past[2:])
    back = np.arange(1, DAYS)
    days_w = np.array([past[0][len(past[0]) - 144 * days - 72 :][:104] for days in back])

    def plain(day_weights, deviation, prior_w, prior_days):
        lags = np.arange(-int(2 * deviation), int(2 * deviation) + 1)
        bell = np.exp(-0.5 * (lags / deviation) ** 2)
        sums = (day_weights @ values for values in (np.nan_to_num(days_w), ~np.isnan(days_w)))
        total, weight = (np.convolve(values, bell / bell.sum(), "same") for values in sums)
        return (total + prior_days * prior_w) / (weight + prior_days)

    fading = 0.5 ** (back / 21)
    usual_w = plain(fading, 2.2, past[2].mean(), 0.02)
    expected = {
        profiles.USUAL: usual_w,
        profiles.RECENT: plain(0.5 ** (back / 3), 2.2, usual_w, 0.05),
        profiles.DAY_TYPE: plain(fading * np.isin(back % 7, (0, 6)), 2.2, usual_w, 1.5),
        profiles.WEEKDAY: plain(fading * (back % 7 == 0), 2.2, usual_w, 0.8),
        profiles.WIDE: plain(fading, 6, usual_w, 0.02),
        profiles.SHARP: plain(fading, 0.1, usual_w, 0.05),
    }
    for profile, expected_w in expected.items():
        np.testing.assert_allclose(found[0, profile], expected_w, rtol=1e-4)


def test_analogs_agree_with_a_full_search(past):
    past_w, roots, minutes_w, floor_w, scale_w = past

    def course(slots):
        return np.array([slots[0], slots[1], slots[2:5].mean(), slots[5:12].mean()])

    now = course(np.sqrt((minutes_w[:120].reshape(12, 10).mean(axis=1) - floor_w).clip(0) / scale_w))
    starts = np.arange(12, len(roots) - 18)
    apart = np.minimum(starts % 144, -starts % 144)
    distance = [((course(roots[start - 12 : start][::-1]) - now) ** 2).sum() for start in starts]
    distance += np.minimum((apart / 23) ** 2, 4)
    nearest = np.argsort(distance)[:40]
    weights = 1.01 - distance[nearest] / distance[nearest[-1]]
    found = analogs.sequels(*past, 0, SPAN_ENDS)

    days = np.arange(1, DAYS + 1)
    for source, firsts, weight in (
        (0, starts[nearest], weights),
        (1, len(roots) - 144 * days, 0.5 ** (days / 14)),
    ):
        values_w, weight = past_w[firsts[:, None] + np.arange(6, 9)].ravel(), weight.repeat(3)
        values_w, weight = values_w[~np.isnan(values_w)], weight[~np.isnan(values_w)]
        assert SPAN_ENDS[6:8].tolist() == [60, 90]
        assert found[source, 7, 0] == pytest.approx(np.average(values_w, weights=weight), rel=1e-3)
        quantiles_w = np.quantile(values_w, [0.1, 0.5, 0.9], weights=weight, method="inverted_cdf")
        np.testing.assert_allclose(found[source, 7, 1:], quantiles_w, rtol=0.1)


def test_the_table_of_experts(past):
    past_w, roots, minutes_w, floor_w, scale_w = past
    random = np.random.default_rng(0)
    p_on, on, level_w = random.random((3, 180)), np.array([True, False, True]), np.array([50.0, 900, 200])
    curves = appliance_curves(p_on, p_on > 0.3, on, level_w, 400.0, minutes_w[0], floor_w)
    shapes = profiles.profiles(past_w, roots, 0, *past[2:])
    sequels = analogs.sequels(*past, 0, SPAN_ENDS)
    hourly_w = np.arange(24, dtype=np.float32)
    row = expert_table(curves, shapes, sequels, hourly_w, 1380, past_w, *past[2:], 0, SPAN_ENDS)[7]

    def fading_mean(values, half_life):
        return np.average(values, weights=0.5 ** (np.arange(len(values)) / half_life))

    expected = {
        Expert.EXPECTED: minutes_w[0] - 250 + (level_w @ p_on)[60:90].mean(),
        Expert.ON_SET: minutes_w[0] - 250 + (level_w @ (p_on > 0.3))[60:90].mean(),
        Expert.EXPECTED_OVER_USUAL: (level_w @ p_on)[60:90].mean() - 400,
        Expert.PROFILE_WIDE: shapes[0, profiles.WIDE, 78:81].mean(),
        Expert.ACTIVITY: floor_w + scale_w * shapes[1, profiles.USUAL, 78:81].mean(),
        Expert.ANALOG_P90: sequels[0, 7, 3],
        Expert.CLOCK_P10: sequels[1, 7, 1],
        Expert.DAY_AHEAD: 0,
        Expert.MEAN_3: fading_mean(minutes_w[:90], 3),
        Expert.LOWEST_15: minutes_w[:15].min(),
        Expert.LOWEST_60: minutes_w[:60].min(),
    }
    assert {expert: row[expert] for expert in expected} == pytest.approx(expected, rel=0.005)
