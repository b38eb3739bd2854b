import numpy as np
import pytest

from wattcast.models.segments.distribution import standard_shape
from wattcast.models.segments.kmedians import k_medians, search_k
from wattcast.models.segments.ks import ShapeDistances


def planted(homes_each, seed=0):
    """Four simulated families of distribution, in turn, each home with its own size and base load."""
    random = np.random.default_rng(seed)
    families = [
        lambda: random.normal(size=4000),
        lambda: random.lognormal(0, 1, 4000),
        lambda: -random.lognormal(0, 1, 4000),
        lambda: random.normal(random.choice([0, 9], 4000)),
    ]
    loads = (
        random.uniform(1, 9) * draw() + random.uniform(0, 99) for _ in range(homes_each) for draw in families
    )
    return np.array([standard_shape(load) for load in loads])


def varied(homes):
    """Simulated shapes that form a continuum, which is the hard case."""
    random = np.random.default_rng(1)
    return np.array(
        [
            standard_shape(
                random.lognormal(0, random.uniform(0.1, 1), 600) + 5 * (random.random(600) < share)
            )
            for share in random.uniform(0, 0.5, homes)
        ]
    )


def test_the_search_finds_planted_families():
    clustering, tried = search_k(ShapeDistances(planted(15)), radius=0.04, max_k=32)
    assert list(tried)[:3] == [1, 2, 4]
    assert tried[len(clustering.centres)] <= 0.04 < tried[len(clustering.centres) - 1]
    assert len(clustering.centres) <= 4
    by_family = k_medians(ShapeDistances(planted(15)), 4).labels.reshape(15, 4)
    assert (by_family == by_family[0]).all() and len(set(by_family[0])) == 4


def test_the_search_stops_at_its_limit():
    clustering, tried = search_k(ShapeDistances(varied(60)), radius=0.001, max_k=6)
    assert list(tried) == [1, 2, 4, 6] and len(clustering.centres) == 6


def test_the_exact_algorithm_ends_at_a_fixed_point():
    distances, homes = ShapeDistances(varied(80)), np.arange(80)
    clustering = k_medians(distances, 5, exact=True)
    matrix = distances.between(homes[:, None], homes)
    assert np.array_equal(clustering.distance, matrix[:, clustering.centres].min(axis=1))
    for cluster, centre in enumerate(clustering.centres):
        members = clustering.labels == cluster
        assert matrix[centre, members].sum() == pytest.approx(matrix[members][:, members].sum(axis=1).min())


def test_acceleration_loses_little_and_saves_much():
    shapes = varied(400)
    quick, exact = ShapeDistances(shapes), ShapeDistances(shapes)
    found = k_medians(quick, 5)
    assert found.distance.sum() <= 1.04 * k_medians(exact, 5, exact=True).distance.sum()
    assert quick.evaluations < exact.evaluations / 2
    nearest = exact.between(np.arange(400)[:, None], found.centres).min(axis=1)
    assert np.mean(found.distance == nearest) > 0.98


def test_evaluations_grow_about_as_n_log_n():
    shapes = varied(1600)

    def per_n_log_n(homes):
        runs = [ShapeDistances(shapes[:homes]) for _ in range(3)]
        for seed, distances in enumerate(runs):
            k_medians(distances, 10, seed=seed)
        return np.mean([distances.evaluations for distances in runs]) / (homes * np.log(homes))

    # Quadratic growth would give 5.7.
    assert per_n_log_n(1600) / per_n_log_n(200) < 2


def test_copies_of_one_shape_make_one_cluster():
    clustering = k_medians(ShapeDistances(np.tile(planted(1)[:1], (9, 1))), 4)
    assert len(clustering.centres) == 1 and not clustering.labels.any()
