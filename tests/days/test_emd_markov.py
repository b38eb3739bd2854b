import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from support.days import ROUTINE_W, routine_days
from wattcast.models.days.emd_markov import CUT_HOURS, EmdMarkov, cluster, emd, energy_by_temperature, shares
from wattcast.models.days.regression import PART_OF_DAY, regression_forecast

HOURS = np.arange(24)
MORNING, NOON, EVENING = np.eye(24)[[6, 12, 20]]


def test_the_closed_form_is_scipys_distance():
    left, right = shares(routine_days(20, 1.0)), shares(routine_days(20, 1.0, seed=1))
    expected = [wasserstein_distance(HOURS, HOURS, u, v) for u, v in zip(left, right, strict=True)]
    np.testing.assert_allclose(list(map(emd, left, right)), expected)
    assert emd(MORNING, NOON) == 6


def test_clusters_are_as_large_as_two_hours_allow():
    days = shares(routine_days(60, 1.2))
    labels, distances = cluster(days), np.array([[emd(one, other) for other in days] for one in days])
    assert labels.max() >= 2
    for first in range(labels.max() + 1):
        for second in range(labels.max() + 1):
            widest = distances[labels == first][:, labels == second].max()
            assert (widest <= CUT_HOURS) == (first == second)


def test_cm1_is_a_quadratic_that_stays_within_what_was_seen():
    random = np.random.default_rng(0)
    celsius = random.uniform(0, 30, 40)
    totals_wh = 8000 + 30 * (celsius - 17) ** 2 + random.normal(0, 300, 40)
    fitted = np.poly1d(np.polyfit(celsius, totals_wh, 2))
    assert energy_by_temperature(totals_wh, celsius, 8.0) == pytest.approx(fitted(8), rel=1e-5)
    assert energy_by_temperature(totals_wh, celsius, 60.0) == pytest.approx(fitted(celsius.max()), rel=0.02)
    for known_c, tomorrow_c in ((celsius, np.nan), (celsius * np.nan, 8.0), (celsius * 0, 8.0)):
        assert energy_by_temperature(totals_wh, known_c, tomorrow_c) == pytest.approx(totals_wh.mean())


def test_monday_follows_friday_and_cm2_keeps_yesterdays_energy():
    weekend = np.arange(21) % 7 >= 5
    days_w = np.where(weekend[:, None], 5000 * NOON, 0.0)
    days_w[~weekend] = [1000 * (MORNING, EVENING)[day % 2] for day in range(15)]
    cm1_w, cm2_w, mean_w = EmdMarkov().turn_day(days_w, 21, ~weekend, np.full(22, np.nan), refit=True)
    np.testing.assert_allclose(cm1_w, 1000 * EVENING)
    np.testing.assert_allclose(cm2_w, 5000 * EVENING)
    assert mean_w[20] > mean_w[6] > 0


def test_a_new_day_joins_the_nearest_cluster_and_moves_its_centroid():
    days_w = 1000 * np.array([MORNING, MORNING, EVENING, MORNING, np.roll(MORNING, 1)])
    model, no_weather = EmdMarkov(), np.full(6, np.nan)
    model.turn_day(days_w[:4], 4, np.ones(4, bool), no_weather[:5], refit=True)
    cm2_w = model.turn_day(days_w, 1, np.ones(5, bool), no_weather, refit=False)[1]
    assert model.labels[4] == model.labels[0] != model.labels[2]
    np.testing.assert_allclose(cm2_w[6:8], [750, 250])


@pytest.mark.parametrize("with_weather", [True, False])
def test_the_regression_is_least_squares_on_equation_two(with_weather):
    days_w, celsius = routine_days(40, 0.4), np.random.default_rng(1).uniform(0, 25, (41, 24))
    midweek, complete = np.isin(np.arange(41) % 7, (1, 2, 3, 4)), np.arange(40) != 20

    def row(day, hour):
        lags, t = [1, days_w[day - 1, hour], days_w[day - 7, hour]], celsius[day, hour] * with_weather
        by_day = np.outer([midweek[day], not midweek[day]], lags)
        return [*by_day.ravel(), *np.outer(np.eye(4)[PART_OF_DAY[hour]], [1, t, t * t]).ravel()]

    fitted = [day for day in range(7, 40) if complete[day]]
    weights = np.linalg.lstsq([row(day, hour) for day in fitted for hour in HOURS], days_w[fitted].ravel())[0]
    forecast_w = regression_forecast(days_w, complete, midweek, celsius if with_weather else celsius * np.nan)
    np.testing.assert_allclose(forecast_w, [row(40, hour) @ weights for hour in HOURS], atol=0.1)


def test_the_regression_waits_for_a_weeks_lag():
    assert (
        regression_forecast(
            np.tile(ROUTINE_W, (9, 1)), np.ones(9, bool), np.ones(10, bool), np.zeros((10, 24))
        )
        is None
    )
