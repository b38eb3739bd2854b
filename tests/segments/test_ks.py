import numpy as np
import pytest
from scipy import optimize, stats

from wattcast.models.segments.distribution import LEVELS, standard_shape
from wattcast.models.segments.ks import MAX_SCALE, MAX_SHIFT, ShapeDistances, critical_distance, fit_shapes

TABLE_III = {
    1500: (0.045, 0.050, 0.060, 0.063, 0.071),
    9900: (0.017, 0.019, 0.023, 0.025, 0.028),
    18200: (0.013, 0.014, 0.017, 0.018, 0.020),
    26600: (0.011, 0.012, 0.014, 0.015, 0.017),
    35000: (0.009, 0.010, 0.012, 0.013, 0.015),
}


def random_shape(random):
    peaks = random.normal(random.uniform(0, 6, 3), 0.3, (1000, 3))
    return standard_shape(
        random.choice(peaks.ravel(), 2000) + random.lognormal(0, random.uniform(0.1, 1), 2000)
    )


def ks(x, y):
    return stats.ks_2samp(x, y, method="asymp").statistic


@pytest.mark.parametrize("size", TABLE_III)
def test_critical_values_are_those_of_table_iii(size):
    ours = [critical_distance(size, size, significance) for significance in (0.1, 0.05, 0.01, 0.005, 0.001)]
    # The paper rounds its coefficients, which moves 0.0594 to 0.060.
    assert ours == pytest.approx(TABLE_III[size], abs=0.0006)


def test_critical_value_agrees_with_kolmogorovs_distribution():
    assert critical_distance(300, 700, 0.01) == pytest.approx(stats.kstwobign.isf(0.01) / np.sqrt(210), 1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_shift_and_scale_attain_the_distance_and_no_others_beat_it(seed):
    random = np.random.default_rng(seed)
    x, y = random_shape(random), random_shape(random)
    distance, scale, shift = fit_shapes(x, y)
    assert 1 / MAX_SCALE <= scale <= MAX_SCALE and abs(shift) <= MAX_SHIFT
    assert ks(x, scale * y + shift) == pytest.approx(distance, abs=1.01 / LEVELS)

    # An independent solver finds no line that keeps y within one rank less of x.
    ranks = round(distance * LEVELS) - 1
    lines = np.column_stack([y, np.ones(LEVELS)]).astype(float)
    tighter = optimize.linprog(
        [0, 0],
        np.vstack([-lines[ranks:], lines[:-ranks]]),
        np.concatenate([-x[:-ranks], x[ranks:]]),
        bounds=[(1 / MAX_SCALE, MAX_SCALE), (-MAX_SHIFT, MAX_SHIFT)],
    )
    assert tighter.status == 2


def test_it_is_no_worse_than_the_papers_nelder_mead():
    random = np.random.default_rng(1)
    x, y = random_shape(random), random_shape(random)
    searched = optimize.minimize(
        lambda line: ks(x, line[0] * y + line[1]),
        [1, 0],
        method="Nelder-Mead",
        bounds=[(1 / MAX_SCALE, MAX_SCALE), (-MAX_SHIFT, MAX_SHIFT)],
        options={"initial_simplex": [[1, 0], [1.2, 0], [1, 0.2]], "maxfev": 60},
    )
    assert fit_shapes(x, y)[0] <= searched.fun + 1e-9 < ks(x, y)


def test_a_homes_size_and_base_load_do_not_matter_even_where_levels_repeat():
    load_w = np.random.default_rng(0).choice([80.0, 200, 2300], 3000, p=[0.7, 0.2, 0.1])
    assert fit_shapes(standard_shape(load_w), standard_shape(7.3 * load_w - 900))[0] == 0


def test_a_constant_load_is_half_way_from_a_continuous_one():
    constant = standard_shape(np.full(200, 0.1))
    assert fit_shapes(constant, constant)[0] == 0
    assert fit_shapes(constant, standard_shape(np.arange(1000.0)))[0] == 0.5


def test_distances_are_symmetric_and_worked_out_once():
    random = np.random.default_rng(0)
    distances, homes = ShapeDistances(np.array([random_shape(random) for _ in range(6)])), np.arange(6)
    matrix = distances.between(homes[:, None], homes)
    assert np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()
    distances.between(homes, 3)
    assert distances.evaluations == 15
