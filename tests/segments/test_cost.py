import numpy as np
import pytest
from scipy import stats

from wattcast.models.errors import WattcastError
from wattcast.models.fleet.purchase import Prices, optimal_purchase_w
from wattcast.models.segments.cost import serve, tiers

PRICES = Prices(52, 70)


def brute_force(load_w, ahead, real_time):
    """The cost is piecewise linear in the purchase, so it is least at 0 or at one of the loads."""
    purchases_w = np.append(load_w[load_w > 0], 0)
    costs = [np.mean([ahead * z + real_time * max(w - z, 0) for w in load_w]) / 1e6 for z in purchases_w]
    return purchases_w[np.argmin(costs)], min(costs)


@pytest.mark.parametrize("prices", [(52, 70), (30, 100), (99, 100)])
@pytest.mark.parametrize("kind", ["skewed", "few levels", "exporting"])
def test_purchase_and_cost_agree_with_brute_force(kind, prices):
    random = np.random.default_rng(0)
    load_w = {
        "skewed": random.lognormal(6, 1, 151),
        "few levels": random.choice([100.0, 400, 2500], 151),
        "exporting": random.normal(100, 900, 151),
    }[kind]
    service = serve(load_w, Prices(*prices))
    assert (service.purchase_w, service.cost_per_hour) == pytest.approx(brute_force(load_w, *prices))
    assert prices[0] <= service.cost_per_mwh <= prices[1] + 1e-9


def test_the_cost_is_equation_2_for_a_continuous_load():
    load_w = np.random.default_rng(0).gamma(2, 200, 100_000)
    service = serve(load_w, PRICES)
    assert np.mean(load_w <= service.purchase_w) == pytest.approx(18 / 70, abs=1e-4)
    assert service.cost_per_hour == pytest.approx(
        52 * load_w[load_w >= service.purchase_w].mean() / 1e6, 1e-4
    )


def test_a_steady_load_costs_the_day_ahead_price_and_no_load_has_no_price():
    steady = serve(np.full(10, 1000.0), PRICES)
    assert (steady.cost_per_mwh, steady.cost_per_year) == pytest.approx((52, 52 * 8.76))
    assert serve(np.zeros(10), PRICES).cost_per_mwh is None


def test_tiers_cut_at_the_gaps():
    costs, homes = np.array([66.0, 53, 60, 54, 59, 67]), np.array([5, 1, 9, 30, 2, 4])
    assert tiers(costs, homes) == ["high", "low", "medium", "low", "medium", "high"]
    assert tiers(costs[:2], homes[:2]) == ["high", "low"]
    assert tiers(costs[:1], homes[:1]) == ["medium"]


@pytest.mark.parametrize("prices", [(52, 70), (20, 100)])
def test_a_forecasts_purchase_is_the_quantile_of_its_distribution(prices):
    load = stats.norm([5000, -3000], 400)
    purchase_w = optimal_purchase_w(load.ppf(0.1), load.ppf(0.5), load.ppf(0.9), Prices(*prices))
    assert purchase_w == pytest.approx([load.ppf(1 - prices[0] / prices[1])[0], 0])


def test_each_side_of_a_skewed_forecast_has_its_own_spread():
    quantiles_w = np.array([900.0]), np.array([1000.0]), np.array([1500.0])
    assert optimal_purchase_w(*quantiles_w, Prices(90, 100)) == pytest.approx(900)
    assert optimal_purchase_w(*quantiles_w, Prices(10, 100)) == pytest.approx(1500)


@pytest.mark.parametrize("prices", [(70, 52), (52, 52), (0, 70), (52, None), (np.nan, 70), (52, np.inf)])
def test_prices_without_an_optimum_are_refused(prices):
    with pytest.raises(WattcastError, match="--day-ahead-price"):
        Prices(*prices)
