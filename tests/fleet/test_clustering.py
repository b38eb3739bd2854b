import numpy as np
import pytest
import pywt
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import cdist

from wattcast.models.fleet.energies import relative_contributions, typical
from wattcast.models.fleet.hierarchy import Hierarchy
from wattcast.models.fleet.selection import feature_weights
from wattcast.models.fleet.super_consumers import chunked_pam, cluster_totals_w, gather
from wattcast.models.fleet.wer import MORLET_FREQUENCY, wavelet_scales, wer_distances


def same_partition(first, second):
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


def waves(periods, homes, hours=1024):
    """Simulated homes that swing with each period in turn."""
    random = np.random.default_rng(0)
    swings = np.sin(2 * np.pi * np.arange(hours) / np.resize(periods, homes)[:, None])
    return random.uniform(100, 900, (homes, 1)) * (2 + swings + random.normal(0, 0.3, (homes, hours)))


@pytest.mark.filterwarnings("ignore:Level value")
def test_contributions_are_the_shares_of_the_variance_by_scale():
    curve = waves([24], 1)[0]
    details = pywt.wavedec(curve, "sym6", "periodization", level=10)[:0:-1]
    expected = [np.sum(detail**2) / (len(curve) * curve.var()) for detail in details]
    assert relative_contributions(curve[None], 24)[0] == pytest.approx(expected, abs=1e-5)


def test_contributions_ignore_size_level_and_gaps():
    curve = waves([24], 1)[0]
    holed = curve.copy()
    holed[100:170] = np.nan
    shares = relative_contributions(np.array([curve, 5 * curve + 300, holed]), 24)
    assert shares[1] == pytest.approx(shares[0], abs=1e-5)
    assert shares[2] == pytest.approx(shares[0], abs=0.01)


def test_the_filter_drops_the_extreme_percent_and_curves_without_a_shape():
    shares = relative_contributions(np.vstack([waves([24], 400), np.full((2, 1024), [[0.1], [np.nan]])]), 24)
    order = np.argsort(shares[:400].std(axis=1))
    assert set(np.flatnonzero(~typical(shares))) == {*order[:2], *order[-2:], 400, 401}


@pytest.mark.parametrize("telling", [(1, 4, 7), (0, 2, 3, 8, 9)])
def test_selection_finds_the_features_that_hold_the_clusters(telling):
    random = np.random.default_rng(0)
    features = random.normal(size=(600, 10)) * random.uniform(0.1, 10, 10)
    centres = np.array([random.permutation(4) for _ in telling]).T
    features[:, telling] = centres[np.arange(600) % 4] + random.normal(0, 0.1, (600, len(telling)))
    assert tuple(np.flatnonzero(feature_weights(features))) == telling


def test_pam_in_chunks_is_nearly_as_good_as_in_one_piece():
    points = np.random.default_rng(0).normal(size=(1200, 3))
    whole, chunked = (
        cdist(points, points[chunked_pam(points, 20, chunk)]).min(axis=1) for chunk in (1200, 150)
    )
    assert np.sum(chunked == 0) == 20
    assert chunked.mean() < 1.1 * whole.mean()


def test_super_consumers_keep_kinds_apart_whatever_the_batches():
    curves = waves([4, 24, 168], 90)
    found = gather(lambda: [curves], 24, count=3, chunk=30)
    assert same_partition(found.labels, np.arange(90) % 3)
    assert found.curves_w.sum(axis=0) == pytest.approx(curves.sum(axis=0))
    assert np.array_equal(gather(lambda: np.array_split(curves, 7), 24, 3, 30).labels, found.labels)


@pytest.mark.parametrize(("homes", "count"), [(1, 1), (3, 2), (40, 10), (900, 200)])
def test_small_fleets_get_fewer_super_consumers(homes, count):
    assert len(gather(lambda: [waves([4, 24], homes, hours=128)], 24).curves_w) == count


def test_clusters_add_up_to_the_mean_of_those_reporting_times_all_homes():
    curves = np.array([[100, 100, np.nan], [200, np.nan, np.nan], [600, 500, np.nan]])
    totals_w = cluster_totals_w(lambda: [curves[:2], curves[2:]], np.array([0, 0, 1]))
    np.testing.assert_array_equal(totals_w, [[300, 150, np.nan], [600, 750, np.nan]])


def plain_wer_squared(x, z):
    """The paper's formula at every time, with wavelets convolved in the time domain."""
    scales, lags = wavelet_scales(len(x)), np.arange(len(x))[:, None] - np.arange(len(x))
    bells = [np.exp(-((lags / scale) ** 2) / 2) / scale for scale in scales]
    wavelets = [
        bell * np.exp(1j * MORLET_FREQUENCY * lags / s) for bell, s in zip(bells, scales, strict=True)
    ]
    first, second = (np.array([wavelet @ (y - y.mean()) for wavelet in wavelets]) for y in (x, z))

    def summed(cross):
        near = [cross[max(j - 1, 0) : j + 2].mean(axis=0) for j in range(len(scales))]
        return np.array([np.abs(bell @ row).sum() for bell, row in zip(bells, near, strict=True)])

    return np.sum(summed(first * second.conj()) ** 2) / np.sum(
        summed(abs(first) ** 2) * summed(abs(second) ** 2)
    )


@pytest.mark.parametrize("shared", [0, 0.7, 2])
def test_wer_agrees_with_the_formula_on_the_full_map(shared):
    noise = np.random.default_rng(0).normal(size=(3, 400))
    curves = np.array([np.convolve(own + shared * noise[2], np.ones(4), "same") for own in noise[:2]])
    squared = 1 - wer_distances(curves)[0, 1] ** 2 / (400 * len(wavelet_scales(400)))
    assert squared == pytest.approx(plain_wer_squared(*curves), abs=0.015)


def test_wer_is_zero_for_a_scaled_copy_and_greatest_for_a_flat_curve():
    curve = waves([24], 1)[0]
    distances = wer_distances(np.array([curve, 40 * curve + 7, np.full(1024, 0.1)]))
    greatest = np.sqrt(1024 * len(wavelet_scales(1024)))
    assert distances[0] / greatest == pytest.approx([0, 0, 1], abs=0.002)
    assert np.array_equal(distances, distances.T)


def test_the_hierarchy_joins_curves_that_move_together():
    random = np.random.default_rng(0)
    curves = np.tile(random.normal(size=(3, 512)), (4, 1)) + random.normal(0, 0.5, (12, 512))
    hierarchy = Hierarchy(curves, 24)
    assert same_partition(hierarchy.cut(3), np.arange(12) % 3)
    assert hierarchy.sizes == list(range(1, 13))
    for size in hierarchy.sizes[:-1]:
        assert same_partition(hierarchy.cut(size), fcluster(hierarchy.merges, size, "maxclust"))
