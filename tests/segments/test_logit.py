import numpy as np
import pytest
from statsmodels.discrete.discrete_model import MNLogit

from wattcast.models.segments.determinants import find_determinants
from wattcast.models.segments.logit import fit_logit


@pytest.fixture(scope="module")
def survey():
    """Simulated: rooms raise the odds of class 1, electric heating those of class 2."""
    random = np.random.default_rng(0)
    rooms, electric = random.integers(1, 8, 600).astype(float), random.random(600) < 0.3
    utility = np.column_stack([0 * rooms, 0.8 * rooms - 3, 3.0 * electric - 1]) + random.gumbel(size=(600, 3))
    return np.column_stack([np.ones(600), rooms, electric]), utility.argmax(axis=1)


def test_the_fit_agrees_with_statsmodels(survey):
    inputs, labels = survey
    ours, theirs = fit_logit(inputs, labels, 3), MNLogit(labels, inputs).fit(disp=False)
    assert ours.coefficients == pytest.approx(theirs.params.T, abs=1e-3)
    assert ours.aic == pytest.approx(theirs.aic)
    wald = theirs.wald_test(np.eye(6)[[1, 4]], scalar=True).statistic
    assert ours.wald_statistic([1]) == pytest.approx(wald, rel=1e-3)


def test_elasticities_are_the_response_of_shares(survey):
    inputs, labels = survey
    model = fit_logit(inputs, labels, 3)
    shares, with_more_rooms = (model.chances(inputs * [1, factor, 1]).sum(axis=0) for factor in (1, 1.00001))
    assert model.elasticities(inputs, inputs)[1] == pytest.approx((with_more_rooms / shares - 1) / 1e-5, 1e-3)


def test_selection_keeps_what_matters_and_drops_the_rest(survey):
    inputs, labels = survey
    noise = np.random.default_rng(1).normal(size=600)
    homes = [
        {
            "id": f"h{i}",
            "noise": noise[i],
            "same": 1.0,
            "rooms": rooms,
            "heat": "electric" if electric else "gas",
        }
        for i, (_, rooms, electric) in enumerate(inputs)
    ]
    del homes[0]["rooms"], homes[1]["heat"]
    found = find_determinants(homes, labels + 4)
    assert found.classes == [4, 5, 6]
    assert {name for name, _, p_value in found.selected if p_value < 1e-6} == {"rooms", "heat"}
    assert len(found.selected) == 2
    assert (
        np.argmax(found.elasticities["rooms"]) == 1 and np.argmax(found.elasticities["heat = electric"]) == 2
    )
    assert found.accuracy > found.baseline_accuracy + 0.15


def test_cross_validation_is_not_fooled_by_selection_among_noise():
    random = np.random.default_rng(0)
    homes = [{f"noise {i}": value for i, value in enumerate(row)} for row in random.normal(size=(100, 15))]
    found = find_determinants(homes, np.arange(100) % 2)
    assert found.selected and found.accuracy < 0.58


def test_a_perfect_attribute_gives_finite_figures():
    found = find_determinants([{"tariff": "ab"[i % 2]} for i in range(40)], np.arange(40) % 2)
    assert found.accuracy == 1 and np.isfinite(found.elasticities["tariff = b"]).all()


def test_too_few_homes_or_classes_give_no_model():
    assert find_determinants([{"rooms": 1.0}] * 5, np.arange(5) % 2) is None
    assert find_determinants([{"rooms": 1.0}] * 50, np.zeros(50, int)) is None
