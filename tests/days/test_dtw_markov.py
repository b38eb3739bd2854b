from itertools import product

import numpy as np
import pytest

from support.days import ROUTINE_W, feed, routine_days
from wattcast.models.days import DayAheadForecaster, DayContext, learn_prototypes
from wattcast.models.days.chain import next_day, transition
from wattcast.models.days.dtw_markov import FORGETTING, ShapeScale

# 22 days whose transitions are those counted in the paper's Table I.
TABLE_DAYS = np.array([{"A": (2, 1), "B": (3, 1), "C": (3, 3)}[day] for day in "AAAAAAAAAABBBBCBACBACB"])
EVERY = np.ones(len(TABLE_DAYS), bool)
AM, PM = 0, 1


@pytest.mark.parametrize(
    ("period", "context", "code", "chance"),
    [
        (AM, [2, 1], 2, 0.75),
        (AM, [2, 1], 3, 0.25),
        (AM, [3, 3], 3, 1),
        (AM, [3, 1], 2, 0.33),
        (AM, [3, 1], 3, 0.67),
        (PM, [1, 2], 1, 1),
        (PM, [1, 3], 1, 0.57),
        (PM, [1, 3], 3, 0.43),
        (PM, [3, 3], 1, 1),
    ],
)
def test_table_one(period, context, code, chance):
    assert round(transition(TABLE_DAYS, EVERY, period, context, 4)[code], 2) == chance


def test_table_two():
    codes = np.vstack((TABLE_DAYS, (2, 1)))
    assert next_day(codes, np.append(EVERY, False), 4)[0].tolist() == [2, 1]


def test_an_unseen_context_backs_off():
    np.testing.assert_allclose(transition(TABLE_DAYS, EVERY, AM, [0, 1], 4), [0, 0, 11 / 18, 7 / 18])
    for alike, context in ((EVERY, [2, 0]), (EVERY, [-1, -1]), (~EVERY, [2, 1])):
        np.testing.assert_allclose(transition(TABLE_DAYS, alike, AM, context, 4), [0, 0, 12 / 22, 10 / 22])


def test_weekdays_and_weekends_have_their_own_chains():
    weekend = np.arange(26) % 7 >= 5
    codes = weekend.astype(int)[:, None]
    assert next_day(codes, weekend, 2)[0].tolist() == [1]
    assert next_day(codes, ~weekend, 2)[0].tolist() == [0]


@pytest.mark.parametrize("periods", [1, 2, 3])
def test_the_distribution_sums_over_every_path(periods):
    random = np.random.default_rng(periods)
    codes, alike = random.integers(0, 3, (40, periods)), random.random(40) < 0.7
    flat = codes.ravel().tolist()

    def chances(period, context):
        mixed = np.bincount(codes[:, period], minlength=3) / 40
        for depth in range(periods + 1):
            places = [at for at in range(period, len(flat), periods) if alike[at // periods] and at >= depth]
            seen = [flat[at] for at in places if flat[at - depth : at] == context[periods - depth :]]
            mixed = (np.bincount(seen, minlength=3) + 4 * mixed) / (len(seen) + 4)
        return mixed

    expected = np.zeros((periods, 3))
    for path in product(range(3), repeat=periods):
        both = flat[-periods:] + list(path)
        expected[range(periods), path] += np.prod(
            [chances(p, both[p : p + periods])[path[p]] for p in range(periods)]
        )
    np.testing.assert_allclose(next_day(codes, alike, 3)[1], expected)


def test_the_scale_starts_from_mean_energy_and_then_is_least_squares_with_forgetting():
    shapes, days_w = np.random.default_rng(0).dirichlet(np.ones(12), (6, 2)), routine_days(5)
    scale = ShapeScale()
    np.testing.assert_allclose(
        scale.scale(shapes[0], ROUTINE_W[None]).sum(axis=1), ROUTINE_W.reshape(2, 12).sum(axis=1)
    )
    for day_w, shape in zip(days_w, shapes[1:], strict=True):
        scale.learn(day_w)
        forecast_w = scale.scale(shape, ROUTINE_W[None])
    roots = np.sqrt(FORGETTING ** np.arange(4, -1, -1))[:, None]
    alpha = np.linalg.lstsq((roots * shapes[:5, 1]).reshape(-1, 1), (roots * days_w[:, 12:]).ravel())[0]
    np.testing.assert_allclose(forecast_w[1], alpha * shapes[5, 1], 1e-5)


def alternating_days(count):
    return (
        np.array([np.roll(ROUTINE_W, 6 * (day % 2)) for day in range(count)])
        * routine_days(count, 0.03)
        / ROUTINE_W
    )


def assert_same_shape(forecast, actual_w):
    """Period by period, as each has a scale of its own."""
    pieces = (np.split(day_w, len(forecast.shape)) for day_w in (forecast.experts_w["dtw_markov"], actual_w))
    for forecast_w, piece_w in zip(*pieces, strict=True):
        assert np.abs(forecast_w / forecast_w.sum() - piece_w / piece_w.sum()).sum() < 0.12


def test_a_lone_meter_learns_its_own_shapes_and_their_order():
    days_w = alternating_days(60)
    forecasts = feed(days_w, DayAheadForecaster(clusters=2))
    for day in range(53, 60):
        assert forecasts[day].prototypes_version is None
        assert_same_shape(forecasts[day], days_w[day])


def test_a_meter_takes_each_version_of_the_fleets_prototypes_and_can_do_without():
    days_w = alternating_days(45)
    fleet = [None, learn_prototypes(days_w[:10], 1), learn_prototypes(days_w[:10], 2, 2, 3), None]
    offered = iter(np.repeat(fleet, [10, 15, 15, 5]))
    forecasts = feed(days_w, context=lambda _: DayContext(prototypes=next(offered)))
    seen = [(forecasts[day].prototypes_version, len(forecasts[day].shape)) for day in (10, 11, 25, 26, 41)]
    assert seen == [(None, 2), (1, 2), (1, 2), (2, 3), (None, 2)]
    assert_same_shape(forecasts[37], days_w[37])
