"""The usual minute and the usual forecast take one kernel call each, and give what their parts do."""

import numpy as np
import pytest

from support.loads import DAY, FIRST_MINUTE, household
from wattcast.models import MeterForecaster, state
from wattcast.models.minutes.forecaster import MinuteForecaster
from wattcast.models.nilm.disaggregator import Disaggregator


def lived():
    mains_w, _ = household(3, "fridge", "kettle", "dishwasher", "dryer")
    meter, forecasts = MeterForecaster("Asia/Kolkata"), []
    for minute, power_w in enumerate(mains_w.tolist()):
        if not (1000 <= minute < 1002 or 2000 <= minute < 2100):
            step = meter.update(60 * (FIRST_MINUTE + minute), power_w)
            if step.events or not minute % 97:
                forecasts.append((step.events, meter.forecast()))
    assert minute > 2 * DAY and len(forecasts[-1][1].appliances) >= 3
    return meter, forecasts


@pytest.fixture(scope="module")
def usual():
    return lived()


@pytest.mark.parametrize(
    "detour",
    [(Disaggregator, "settle", lambda _: False), (MinuteForecaster, "_is_usual", False)],
    ids=["minute", "forecast"],
)
def test_the_parts_give_the_same(usual, detour, monkeypatch):
    monkeypatch.setattr(*detour)
    meter, forecasts = lived()
    assert state.dump(meter) == state.dump(usual[0])
    for (events, forecast), (usual_events, expected) in zip(forecasts, usual[1], strict=True):
        assert (events, forecast.appliances) == (usual_events, expected.appliances)
        for curve in ("mean_w", "p10_w", "p50_w", "p90_w"):
            np.testing.assert_array_equal(getattr(forecast, curve), getattr(expected, curve))
