import numpy as np
import pytest
from scipy.signal import lfilter

from wattcast.models.fleet import totals
from wattcast.models.fleet.totals import GRID, Total
from wattcast.models.fleet.totals_intervals import TotalIntervals
from wattcast.models.results import Forecast


@pytest.mark.parametrize(("spread", "step_minutes"), [(3.0, 5), (0.3, 5), (3.0, 30)])
def test_intervals_learn_the_totals_own_spread(spread, step_minutes):
    """The meters' widths claim a deviation of 1 kW, and the total's is `spread` times that."""
    rng, intervals, minutes = np.random.default_rng(1), TotalIntervals(), 14 * 1440
    noise = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=minutes + 180))
    actual_w = 20_000 + 1000 * spread * noise
    total = Total(10, np.full(180, 20_000), np.full(len(GRID), 2563.0), 0, np.zeros(24, int))
    inside = []
    for minute in range(step_minutes, minutes, step_minutes):
        intervals.learn(60 * (minute - 1), actual_w[minute - 1], 10, 10)
        p10_w, _, p90_w = intervals.issue(60 * minute, total)
        ahead_w = actual_w[minute : minute + 180]
        inside.append(np.mean((p10_w <= ahead_w) & (ahead_w <= p90_w)))
    assert np.mean(inside[len(inside) // 2 :]) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("largest_w", [3000.0, -450_000.0, 1e9])
def test_a_share_holds_any_size_of_meter(largest_w):
    mean_w = np.linspace(0, largest_w, 6)
    forecast = Forecast(1800, 1800, "ok", mean_w, mean_w - 10, mean_w, mean_w + 10)
    cohorts = totals.Cohorts()
    cohorts.change(1800, totals.summed([totals.share(forecast, None)] * 2))
    total = cohorts.total(1800)
    assert total.meters == 2
    assert total.mean_w == pytest.approx(2 * np.repeat(mean_w, 30), abs=abs(largest_w) / 30_000)
