"""Units, steps, fast samples, change-only sensors and counters."""

import numpy as np
import pytest

from support.meter_files import START_S, read, rows, times, watts, write
from wattcast.models.errors import WattcastError
from wattcast.replay.readers import windows
from wattcast.replay.readers.pacing import local_steps


def file_of(tmp_path, header, offsets_s, *columns):
    form = ",".join(["{}"] * (1 + len(columns)))
    return write(tmp_path / "a.csv", f"time,{header}", rows(form, START_S + np.asarray(offsets_s), *columns))


@pytest.mark.parametrize(("unit", "per_watt"), [("W", 1), ("kW", 1e-3), ("Wh", 0.25), ("kWh", 0.25e-3)])
def test_a_missing_unit_is_asked_for(tmp_path, unit, per_watt):
    path = file_of(tmp_path, "value", np.arange(50) * 900, watts(50) * per_watt)
    with pytest.raises(WattcastError, match="--unit"):
        read(path)
    assert read(path, unit=unit).power_w == pytest.approx(watts(50))


def test_an_unclear_whole_house_is_asked_for(tmp_path):
    path = file_of(tmp_path, "Upstairs (W),Cellar (W)", np.arange(50) * 60, watts(50), watts(50, 1))
    with pytest.raises(WattcastError, match=r"'Upstairs \(W\)'.*--power-column"):
        read(path)
    assert read(path, power_column="upstairs").power_w.tolist() == watts(50).tolist()
    assert (
        read(path, power_column="Upstairs (W),-Cellar*").power_w.tolist()
        == (watts(50) - watts(50, 1)).tolist()
    )
    summed = read(path, columns="circuits")
    assert summed.power_w.tolist() == (watts(50) + watts(50, 1)).tolist()
    assert list(summed.circuits) == ["Upstairs", "Cellar"]
    with pytest.raises(WattcastError, match="names none of"):
        read(path, power_column="attic")


def test_a_mark_that_may_be_either_is_asked_for(tmp_path):
    lines = rows("{:%FT%TZ};{}", times(4, 60), ["1.234", "856", "2.001", "999"])
    path = write(tmp_path / "a.csv", "time;W", lines)
    with pytest.raises(WattcastError, match="--decimal"):
        read(path)
    assert read(path, decimal=",").power_w.tolist() == [1234, 856, 2001, 999]
    assert read(path, decimal=".").power_w.tolist() == [1.234, 856, 2.001, 999]


def test_steps_against_their_definition():
    gaps = np.random.default_rng(0).choice([60, 120, 600], 300, p=[0.1, 0.2, 0.7]).astype(np.float32)
    plain = [max(gaps[s : s + 8].min() for s in range(max(n - 7, 0), min(n, 292) + 1)) for n in range(300)]
    assert local_steps(gaps, 8).tolist() == plain


@pytest.mark.parametrize("steps_s", [(600, 60), (60, 900), (900, 3600, 900)])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_energy_with_a_step_that_changes(tmp_path, steps_s, stamp):
    lengths_s = np.repeat(steps_s, 60)
    ends_s, power_w = np.cumsum(lengths_s), watts(len(lengths_s))
    path = file_of(tmp_path, "Wh", ends_s - lengths_s * (stamp == "start"), power_w * lengths_s / 3600)
    meter = read(path, stamp=stamp)
    assert meter.interval_s.tolist() == lengths_s.tolist()
    assert meter.power_w == pytest.approx(power_w)


def test_sparser_power_amid_a_finer_step_invents_no_energy_unless_told(tmp_path):
    lengths_s = np.repeat([1800, 3600, 1800], 40)
    path = file_of(tmp_path, "W", np.cumsum(lengths_s) - lengths_s, np.full(120, 1000))
    assert read(path).kwh == (60, 0)
    assert "--step-changes, which adds 20.0 kWh" in read(path).notes
    assert read(path, step_changes=True).kwh == (80, 0)


@pytest.mark.parametrize(("header", "per_watt"), [("Power (W)", 1), ("Wh", 0.25)])
def test_missing_rows_stay_gaps(tmp_path, header, per_watt):
    kept = np.flatnonzero(np.random.default_rng(0).random(400) > 0.1)
    meter = read(file_of(tmp_path, header, kept * 900, watts(400)[kept] * per_watt))
    assert meter.stamps_s.tolist() == (START_S + kept * 900).tolist()
    assert set(meter.interval_s) == {900}
    assert meter.power_w == pytest.approx(watts(400)[kept])


@pytest.mark.parametrize("values_at_once", [20_000, 1_500_000])
def test_fast_samples_are_averaged_by_time(tmp_path, monkeypatch, values_at_once):
    monkeypatch.setattr(windows, "_VALUES_AT_ONCE", values_at_once)
    lengths_s = np.random.default_rng(0).integers(3, 9, 9000)
    by_second = np.repeat(watts(9000), lengths_s)
    meter = read(file_of(tmp_path, "W", np.cumsum(lengths_s) - lengths_s, watts(9000)))
    minutes = len(meter.power_w)
    assert minutes >= len(by_second) // 60 - 1
    assert meter.power_w == pytest.approx(by_second[: minutes * 60].reshape(-1, 60).mean(axis=1))


def test_an_outage_of_a_fast_feed_is_a_gap(tmp_path):
    offsets_s = np.r_[np.arange(0, 600, 5), np.arange(1800, 2400, 5)]
    meter = read(file_of(tmp_path, "W", offsets_s, watts(240)))
    assert ((meter.stamps_s - START_S) // 60).tolist() == [*range(10), *range(30, 40)]


def test_stamps_that_wander_by_seconds(tmp_path):
    offsets_s = np.arange(96) * 900 + np.random.default_rng(0).integers(0, 4, 96)
    meter = read(file_of(tmp_path, "Wh", offsets_s, watts(96) / 4))
    assert meter.stamps_s.tolist() == [START_S + n * 900 for n in range(96)]
    assert meter.power_w == pytest.approx(watts(96), rel=0.1)
    assert meter.kwh[0] == pytest.approx(watts(96).sum() / 4000)


def test_a_change_only_sensor_holds_its_value(tmp_path):
    minutes = np.random.default_rng(0).integers(1, 90, 200)
    power_w = watts(200) + np.arange(200) % 2
    path = file_of(tmp_path, "W", 60 * (np.cumsum(minutes) - minutes), power_w)
    meter = read(path)
    assert meter.power_w.tolist() == np.repeat(power_w, [*minutes[:-1], 1]).tolist()
    assert "--hold" in meter.notes
    assert len(read(path, step="1min").power_w) == 200


def test_unavailable_ends_a_held_value(tmp_path):
    path = file_of(tmp_path, "W", [0, 420, 600, 1500, 1620, 2700], [10, 20, "unavailable", 30, 40, 50])
    assert ((read(path).stamps_s - START_S) // 60).tolist() == [*range(10), *range(25, 46)]


def test_daily_rows_are_too_coarse(tmp_path):
    path = write(tmp_path / "a.csv", "Date,kWh", rows("{:%F},{}", times(40, 86400), watts(40)))
    with pytest.raises(WattcastError, match="daily, which is too coarse"):
        read(path)


USE_W = watts(400)
TOTAL_KWH = 5000 + np.r_[0, np.cumsum(USE_W)] / 4000


def counter(tmp_path, total_kwh, kept=slice(None), **options):
    return read(file_of(tmp_path, "kWh", (np.arange(401) * 900)[kept], total_kwh.round(3)[kept]), **options)


def test_a_counter_is_differenced(tmp_path):
    meter = counter(tmp_path, TOTAL_KWH)
    assert meter.stamps_s.tolist() == [START_S + n * 900 for n in range(400)]
    assert meter.power_w == pytest.approx(USE_W)
    assert "--no-counter" in meter.notes
    assert counter(tmp_path, TOTAL_KWH, counter=False).power_w.min() == 5000 * 4000


@pytest.mark.parametrize(
    ("where", "fault", "lost"),
    [
        (slice(100, 101), lambda total: 0 * total, 0),
        (slice(100, 160), lambda total: 0 * total, 0),
        (slice(100, 101), lambda total: total - 150, 0),
        (slice(100, 102), lambda total: total + 90_000, 0),
        (slice(100, None), lambda total: total - TOTAL_KWH[99], 0),
        (slice(100, None), lambda total: total - total[0], 1),
        (slice(100, None), lambda total: total - 4000, 1),
        (slice(100, None), lambda total: total + 4000, 1),
        (slice(100, 300), lambda total: 0 * total + TOTAL_KWH[99], 0),
    ],
    ids=["zero", "zeros", "dip", "leap", "reset", "reset to 0", "lower meter", "higher meter", "stuck"],
)
def test_counter_faults_make_no_spike(tmp_path, where, fault, lost):
    total_kwh = TOTAL_KWH.copy()
    total_kwh[where] = fault(total_kwh[where])
    meter = counter(tmp_path, total_kwh)
    assert 0 < meter.power_w.min() < meter.power_w.max() <= USE_W.max() + 1e-3
    assert meter.kwh == pytest.approx(((USE_W.sum() - lost * USE_W[99]) / 4000, 0))


@pytest.mark.parametrize("row", [0, 400])
def test_a_zero_at_either_end_of_a_counter(tmp_path, row):
    meter = counter(tmp_path, np.where(np.arange(401) == row, 0, TOTAL_KWH))
    assert meter.power_w == pytest.approx(np.delete(USE_W, min(row, 399)))


def test_a_total_that_starts_again_each_day(tmp_path):
    today_kwh = np.r_[0, np.concatenate([np.cumsum(USE_W[n : n + 96]) for n in range(0, 400, 96)])] / 4000
    assert counter(tmp_path, today_kwh).power_w == pytest.approx(USE_W)


def test_a_counters_gap_is_in_the_total_but_not_in_the_readings(tmp_path):
    meter = counter(tmp_path, TOTAL_KWH, np.r_[:100, 150:401])
    assert meter.power_w == pytest.approx(USE_W[np.r_[:99, 150:400]])
    assert meter.kwh[0] == pytest.approx(USE_W.sum() / 4000)
    assert "during gaps" in meter.notes


def test_four_registers_of_which_one_never_moves(tmp_path):
    is_day = np.arange(400) % 96 < 60
    day, night = (100 + np.r_[0, np.cumsum(USE_W * part)] / 4000 for part in (is_day, ~is_day))
    header = "Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh"
    meter = read(file_of(tmp_path, header, np.arange(401) * 900, day, night, np.full(401, 7.5), day / 2))
    assert meter.power_w == pytest.approx(USE_W - USE_W * is_day / 2)


def test_a_counter_runs_on_from_file_to_file(tmp_path):
    lines = rows("{:%FT%TZ},{}", times(401, 900), TOTAL_KWH)
    parts = [write(tmp_path / f"home.{n}.csv", "time,kWh", lines[n : n + 150]) for n in (300, 0, 150)]
    assert read(*parts).power_w == pytest.approx(USE_W)


@pytest.mark.parametrize("period", [10, 24, 400])
def test_a_ramp_of_use_is_no_counter(tmp_path, period):
    use_kwh = 0.2 + np.arange(40) % period / 10
    assert read(file_of(tmp_path, "Usage kWh", np.arange(40) * 3600, use_kwh)).power_w == pytest.approx(
        1000 * use_kwh
    )


def test_a_net_register_runs_backwards(tmp_path):
    net_w = (1000 * np.sin(np.arange(400) / 15)).round() * 4
    total_kwh = 900 + np.r_[0, np.cumsum(net_w)] / 4000
    meter = read(file_of(tmp_path, "Meter reading (kWh)", np.arange(401) * 900, total_kwh))
    assert meter.power_w == pytest.approx(net_w, abs=1e-3)


def test_a_feed_that_lost_most_rows_is_not_filled(tmp_path):
    kept = np.flatnonzero(np.random.default_rng(0).random(900) > 0.6)
    meter = read(file_of(tmp_path, "W", kept * 60, 100 + watts(900)[kept] // 800))
    assert (meter.stamps_s.tolist(), set(meter.interval_s)) == ((START_S + kept * 60).tolist(), {60})
