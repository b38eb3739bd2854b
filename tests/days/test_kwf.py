import warnings

import numpy as np
import pytest
import pywt

from support.days import MONDAY, ROUTINE_W, routine_days
from wattcast.models import state
from wattcast.models.days import Kwf
from wattcast.models.days.calendar import day_groups
from wattcast.models.days.kwf import BANDWIDTHS
from wattcast.models.errors import WattcastError


def plain_distance(x, y):
    with warnings.catch_warnings(action="ignore"):
        details = pywt.wavedec(x - y, "sym6", mode="periodization", level=5)[1:]
    return sum(2.0**-scale * (detail**2).sum() for scale, detail in enumerate(details))


def test_the_forecast_is_the_papers_formula():
    days, groups = np.random.default_rng(0).gamma(2, 100, (30, 32)), np.arange(30) % 3
    model = Kwf()
    past = np.flatnonzero(groups[:-1] == groups[-1])
    distances = np.array([plain_distance(days[-1], days[day]) for day in past])
    weights = np.exp(-distances / (model.bandwidth * distances.mean()))
    weights /= weights.sum()
    levels = days.mean(axis=1)
    shape = weights @ (days[past + 1] - levels[past + 1, None])
    level = levels[-1] + weights @ (levels[past + 1] - levels[past])
    np.testing.assert_allclose(model.forecast(days, groups), level + shape)


def test_the_level_correction_follows_a_trend():
    days_w = ROUTINE_W + 25.0 * np.arange(21)[:, None]
    np.testing.assert_allclose(Kwf().forecast(days_w[:-1]), days_w[-1])


def test_groups_tell_friday_from_thursday():
    days_w = np.array([ROUTINE_W[::-1] if day % 7 >= 5 else ROUTINE_W for day in range(27)])
    np.testing.assert_allclose(Kwf().forecast(days_w[:26], day_groups(MONDAY, 26)), days_w[26])
    assert np.abs(Kwf().forecast(days_w[:26]) - days_w[26]).max() > 300


def test_the_bandwidth_is_narrow_where_today_tells_of_tomorrow_and_wide_where_it_does_not():
    cycle, noise = Kwf(), Kwf()
    cycle.walk_forward(np.tile(routine_days(3, 0.5), (20, 1)) + routine_days(60, 0.02))
    noise.walk_forward(routine_days(60, 0.5))
    assert cycle.bandwidth <= BANDWIDTHS[1] and noise.bandwidth >= BANDWIDTHS[3]


def test_walking_forward_is_learning_and_forecasting_day_by_day_across_restarts():
    days_w, groups, model = routine_days(25), day_groups(MONDAY, 25), Kwf()
    days_w[[0, 9, 10], 3] = np.nan
    expected_w = Kwf().walk_forward(days_w, groups)
    assert np.isnan(expected_w[:2]).all() and np.isfinite(expected_w[2:]).all()
    for end in range(1, 26):
        model = state.load(state.dump(model), Kwf)
        model.learn(days_w[end - 1])
        np.testing.assert_allclose(model.forecast(days_w[:end], groups[:end]), expected_w[end])


def test_groups_must_match_the_days():
    with pytest.raises(WattcastError, match="as many groups"):
        Kwf().forecast(routine_days(5), np.zeros(4, int))
