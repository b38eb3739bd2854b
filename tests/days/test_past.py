import numpy as np
import pytest

from support.days import MONDAY, ROUTINE_W, routine_days
from wattcast.models.days.calendar import day_kinds
from wattcast.models.days.past import Past
from wattcast.models.days.profiles import PROFILES, day_weights, profile_forecasts
from wattcast.models.days.weather import weather_shift_w


def past_of(days_w):
    return Past.of(days_w, day_kinds(MONDAY, len(days_w) + 1))


def profiles_of(days_w):
    past = past_of(days_w)
    return dict(zip(PROFILES, profile_forecasts(past, day_weights(past)), strict=True))


def test_a_peak_on_one_day_is_cut_and_a_peak_on_two_is_kept():
    days_w = np.full((20, 24), 200.0)
    days_w[4, 3] = days_w[9, 15] = days_w[12, 16] = 7000
    assert past_of(days_w).days_w[[4, 9, 12], [3, 15, 16]].tolist() == [250, 7000, 7000]


def test_a_gap_is_filled_from_the_week_before():
    days_w = np.repeat(np.minimum(np.arange(1.0, 13), 10)[:, None], 24, axis=1)
    days_w[9, 5] = days_w[5, :12] = np.nan
    past = past_of(days_w)
    assert past.days_w[5, 0] == np.mean([1, 2, 3, 4, 5])
    assert past.days_w[9, 5] == pytest.approx(np.mean([3, 4, 5, 3, 7, 8, 9]))
    assert np.flatnonzero(np.isnan(past.complete_w[:, 0])).tolist() == [5]


def test_profiles_are_weighted_means_of_the_days_at_home():
    days_w = routine_days(30, 0.02)
    days_w[25:28] = 90
    at_home_w, profiles_w = np.delete(days_w, [25, 26, 27], axis=0), profiles_of(days_w)
    for name, half_life in (("recent_profile", 2), ("profile", 8), ("long_profile", 30)):
        weights = 0.5 ** (np.arange(27)[::-1] / half_life)
        np.testing.assert_allclose(profiles_w[name], np.average(at_home_w, 0, weights))
    np.testing.assert_allclose(profiles_w["persistence"], days_w[-1])
    np.testing.assert_allclose(profiles_w["week_mean"], days_w[-7:].mean(axis=0))
    np.testing.assert_allclose(profiles_w["away"], 90)


@pytest.mark.parametrize(("tomorrow_c", "sign"), [(0, 1), (12, -1)])
def test_the_weather_shift_recovers_a_heating_slope(tomorrow_c, sign):
    daily_c = np.append(np.random.default_rng(0).uniform(0, 12, 100), tomorrow_c)
    past = past_of(ROUTINE_W + 50 * (18 - daily_c[:-1, None]))
    shift_w = weather_shift_w(past, daily_c, np.full(100, 0.01))
    np.testing.assert_allclose(shift_w, sign * 50 * abs(daily_c[:-1].mean() - tomorrow_c), rtol=0.1)
