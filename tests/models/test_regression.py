import numpy as np
import pytest

from wattcast.models.minutes import regression
from wattcast.models.minutes.experts import DETAILED, SPAN_ENDS, Expert
from wattcast.models.minutes.notes import Notes
from wattcast.models.minutes.recipes import (
    LAYOUT,
    MEAN,
    MOMENTS,
    PAIRS,
    PRIOR_WEIGHTS,
    TUNING,
    WEIGHT_SET_OF_SPAN,
)

ONE = np.zeros(1, np.int64)


def train(experts, truth_w):
    """One span of one minute. Returns the weights, and the calibrated outputs before each lesson."""
    weights = PRIOR_WEIGHTS[:1].astype(np.float32)
    moments, stretch = np.zeros((1, MOMENTS), np.float32), np.ones((1, 2), np.float32)
    given = []
    for row, power_w in zip(experts, truth_w, strict=True):
        given.append(regression.combine(row[None], weights, ONE, LAYOUT, PAIRS))
        notes = np.r_[row, given[-1][0], 100.0].astype(np.float32)[None]
        given[-1][0, [1, 3]] = given[-1][0, 2] + stretch[0] * (given[-1][0, [1, 3]] - given[-1][0, 2])
        recent_w = np.full(15, power_w, np.float32)
        regression.learn_due(
            notes, ONE == 0, recent_w, moments, stretch, ONE + 1, ONE, ONE + 1, LAYOUT, PAIRS, TUNING
        )
        regression.solve(moments[0], PRIOR_WEIGHTS[0], weights[0], LAYOUT, TUNING)
    return weights[0], np.concatenate(given)


def noisy_experts(count):
    experts = np.random.default_rng(0).normal(500, 100, (count, len(Expert)))
    experts[:, Expert.ZERO] = 0
    return experts


def test_the_mean_is_a_fading_ridge_regression():
    experts = noisy_experts(800)
    truth_w = experts[:, [Expert.LAST, Expert.ON_SET]].mean(axis=1)
    size = len(MEAN.terms)
    x = experts[:, PAIRS[:size, 0]] - experts[:, PAIRS[:size, 1]]
    fading = 0.5 ** (np.arange(800)[::-1] / 96 / MEAN.half_life_days)
    gram = x.T * fading @ x
    penalty = MEAN.prior_samples * gram.trace() / size / fading.sum()
    pull = x.T * fading @ (truth_w - experts[:, MEAN.anchor]) + penalty * PRIOR_WEIGHTS[0, :size]
    expected = np.linalg.solve(gram + penalty * np.eye(size), pull)
    np.testing.assert_allclose(train(experts, truth_w)[0][:size], expected, atol=1e-3)


def test_each_quantile_learns_its_share_of_a_skewed_outcome():
    experts = noisy_experts(8000)
    experts[:, [Expert.FLOOR, Expert.CLOCK_P90]] = 300, 900
    truth_w = 300 + np.random.default_rng(1).exponential(200, 8000)
    given = train(experts, truth_w)[1]
    assert (truth_w[4000:, None] < given[4000:, 1:]).mean(axis=0) == pytest.approx([0.1, 0.5, 0.9], abs=0.03)


def test_one_freak_reading_hardly_moves_the_weights():
    experts = noisy_experts(800)
    truth_w = experts[:, Expert.LAST].copy()
    calm = train(experts, truth_w)[0]
    experts[700, Expert.LAST] = truth_w[701] = 5e6
    assert np.abs(train(experts, truth_w)[0] - calm)[: len(MEAN.terms)].max() < 0.5


def test_minutes_are_the_spans_interpolated_with_the_appliances_detail():
    random = np.random.default_rng(0)
    curves = random.uniform(0, 100, (DETAILED, 180))
    table = noisy_experts(len(SPAN_ENDS))
    table[:, :DETAILED] = (
        np.add.reduceat(curves, np.r_[0, SPAN_ENDS[:-1]], axis=1) / np.diff(SPAN_ENDS, prepend=0)
    ).T
    weights = PRIOR_WEIGHTS.astype(np.float32)
    outputs = regression.combine(table, weights, WEIGHT_SET_OF_SPAN, LAYOUT, PAIRS)
    stretch = np.ones((len(SPAN_ENDS), 2), np.float32)
    found = regression.by_minute(
        table,
        curves,
        outputs,
        weights,
        stretch,
        100.0,
        0.0,
        1e4,
        SPAN_ENDS,
        WEIGHT_SET_OF_SPAN,
        LAYOUT,
        PAIRS,
    )
    middles = SPAN_ENDS - (np.diff(SPAN_ENDS, prepend=0) + 1) / 2
    for minute in range(180):
        table[:, :DETAILED] = curves[:, minute]
        by_span = regression.combine(table, weights, WEIGHT_SET_OF_SPAN, LAYOUT, PAIRS)
        assert found[[0, 2], minute] == pytest.approx(
            [np.interp(minute, middles, by_span[:, k]) for k in (0, 2)]
        )
    assert (found[1] < found[2]).all() and (found[2] < found[3]).all()


def test_a_note_comes_due_when_its_span_has_passed():
    random, notes = np.random.default_rng(0), Notes()
    said_w = random.uniform(-5000, 5000, (40, len(SPAN_ENDS), len(Expert) + 4))
    for turn in (*range(20), *range(23, 40)):
        due_w, noted = notes.due(turn)
        written = turn - np.ceil(SPAN_ENDS / 15).astype(int)
        assert noted.tolist() == [0 <= each < 20 or each >= 23 for each in written]
        np.testing.assert_allclose(
            due_w[noted, :-1], said_w[written, np.arange(len(written))][noted], atol=1.3
        )
        assert (due_w[noted, -1] == 200 + written[noted]).all()
        notes.write(turn, said_w[turn, :, :-4].copy(), said_w[turn, :, -4:].copy(), 200.0 + turn)
