import numpy as np
import pytest

from support.days import MONDAY, assert_sound, routine_days
from wattcast.models import MeterForecaster, state
from wattcast.models.days import DayAheadForecaster

START_S = MONDAY * 86400


def lingering_w(days, step_s):
    """A routine, and departures from it that last for an hour or two."""
    random, kept, departure = np.random.default_rng(0), np.exp(-step_s / 7200), [0.0]
    for shock in random.normal(0, 0.5 * np.sqrt(1 - kept**2), days * 86400 // step_s - 1):
        departure.append(kept * departure[-1] + shock)
    return np.repeat(routine_days(days, 0).ravel(), 3600 // step_s) + 400 * np.exp(departure)


def walk(power_w, step_s, first=0, every=1):
    meter = MeterForecaster()
    for index, value_w in enumerate(power_w.tolist()):
        meter.update(START_S + index * step_s, value_w, interval_s=step_s)
        if index >= first and not index % every:
            yield index + 1, meter


@pytest.mark.parametrize("step_s", [300, 900, 1800, 3600])
def test_three_hours_at_the_meters_own_step_from_the_first_reading(step_s):
    _, meter = next(walk(np.array([420.0]), step_s))
    forecast = meter.forecast()
    assert (forecast.start_s, forecast.step_s, forecast.status) == (START_S + step_s, step_s, "warming_up")
    assert forecast.mean_w.tolist() == [420] * (10800 // step_s) and not forecast.appliances
    assert (forecast.p10_w < 420).all() and (forecast.p90_w > 420).all()


@pytest.mark.parametrize("step_s", [300, 3600])
def test_it_beats_the_last_reading_and_the_day_ahead_with_honest_quantiles(step_s):
    power_w, rows = lingering_w(30, step_s), []
    for index, meter in walk(power_w[:-36], step_s, first=len(power_w) // 2, every=7 if step_s < 3600 else 1):
        forecast = meter.forecast()
        truth_w = power_w[index : index + len(forecast.mean_w)]
        hourly_w = meter.days.latest.mean_at(forecast.start_s + step_s * np.arange(len(truth_w)))
        errors = [np.mean((each - truth_w) ** 2) for each in (forecast.mean_w, power_w[index - 1], hourly_w)]
        rows.append([*errors, np.mean((forecast.p10_w <= truth_w) & (truth_w <= forecast.p90_w))])
    ours, last, day_ahead, coverage = np.mean(rows, axis=0)
    assert ours < 0.92 * min(last, day_ahead) and 0.72 < coverage < 0.88 and forecast.status == "ok"


def test_it_learns_a_timer_within_the_hour():
    power_w = lingering_w(28, 900) + 2000 * (np.arange(28 * 96) % 96 == 5)
    *_, (_, meter) = walk(power_w[: 27 * 96], 900)
    mean_w = meter.forecast().mean_w
    assert mean_w[5] > mean_w[4] + 1000


def test_export_is_forecast_only_by_a_meter_that_has_exported():
    power_w = np.maximum(lingering_w(10, 1800) - 800, 0)
    assert min(meter.forecast().p10_w.min() for _, meter in walk(power_w, 1800)) == 0
    *_, (_, meter) = walk(power_w - 3000, 1800)
    assert meter.forecast().p90_w.max() < 0


def test_gaps_restarts_and_questions_change_nothing_that_they_should_not():
    random, start_s = np.random.default_rng(0), START_S
    quiet, asked = DayAheadForecaster("Europe/Paris"), DayAheadForecaster("Europe/Paris")
    for power_w in random.choice([0, 200, 250, 3000, 1e9, np.nan], 400):
        start_s += 900 * int(random.choice([1, 1, 1, 1, 2, 500]))
        for meter in (quiet, asked):
            meter.add(start_s, 900, power_w)
        asked = state.load(state.dump(asked), DayAheadForecaster)
        assert_sound(forecast := asked.rolling())
        assert forecast.start_s == start_s + 900
    assert state.dump(asked) == state.dump(quiet)


def test_a_home_whose_levels_last_teaches_its_own_median():
    levels_w = np.random.default_rng(0).choice([200.0, 1500.0], 150).repeat(27)
    power_w, errors_w = levels_w + np.arange(len(levels_w)) % 3, []
    for index, meter in walk(power_w[:-12], 900, first=3000, every=5):
        own, pooled = meter.forecast(), meter.days.rolling(10800, None, 900)
        assert own.mean_w.tolist() == pooled.mean_w.tolist()
        assert (own.p10_w <= own.p50_w).all() and (own.p50_w <= own.p90_w).all()
        errors_w.append([np.abs(each.p50_w - power_w[index : index + 12]).mean() for each in (own, pooled)])
    own_w, pooled_w = np.mean(errors_w, axis=0)
    assert own_w < 0.8 * pooled_w
