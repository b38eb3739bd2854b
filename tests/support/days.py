"""Simulated days, and a meter that is fed them."""

from datetime import date

import numpy as np

from wattcast.models.days import DayAheadForecaster
from wattcast.models.days.calendar import clock_hours, day_start_s

_HOUR = np.arange(24)
ROUTINE_W = 150 + 500 * np.exp(-((_HOUR - 7.5) ** 2) / 3) + 1000 * np.exp(-((_HOUR - 19) ** 2) / 6)


def day_number(text):
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


MONDAY = day_number("2024-01-01")


def routine_days(count, noise=0.15, seed=0):
    return ROUTINE_W * np.exp(noise * np.random.default_rng(seed).normal(size=(count, 24)) - noise**2 / 2)


def feed(days_w, meter=None, first_day=MONDAY, step_s=3600, context=None):
    """Rows are by wall-clock hour, and NaN is silence. Returns the forecasts by the row that they are for."""
    meter = meter or DayAheadForecaster()
    starts = {day_start_s(meter.timezone, first_day + row): row for row in range(len(days_w) + 1)}
    forecasts = {}
    for day, day_w in enumerate(days_w, first_day):
        for index, power_w in enumerate(day_w[clock_hours(meter.timezone, day)].tolist()):
            hour_s = day_start_s(meter.timezone, day) + 3600 * index
            for start_s in () if np.isnan(power_w) else range(hour_s, hour_s + 3600, step_s):
                if forecast := meter.add(start_s, step_s, power_w, context):
                    assert_sound(forecast)
                    assert starts[forecast.start_s] not in forecasts
                    forecasts[starts[forecast.start_s]] = forecast
    return forecasts


def assert_sound(forecast):
    assert np.isfinite([forecast.mean_w, forecast.p10_w, forecast.p50_w, forecast.p90_w]).all()
    assert (forecast.p10_w <= forecast.p50_w).all() and (forecast.p50_w <= forecast.p90_w).all()


def miss(forecast_w, truth_w):
    """The mean absolute error as a share of the routine's mean."""
    return np.abs(forecast_w - truth_w).mean() / ROUTINE_W.mean()
