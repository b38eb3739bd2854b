import os
import pickle
import tracemalloc

import numpy as np
import pytest

from support.meter_files import START_S, loaded, read, rows, times, watts, write
from wattcast.replay.readers import Block, MeterSource, merge, merging, open_meters
from wattcast.replay.readers.tables import table


def test_tidy_values_pass_through_exactly(tmp_path):
    values = np.random.default_rng(0).normal(0, 1000, (2, 500))
    fridge = ["" if n == 7 else value for n, value in enumerate(values[1])]
    lines = rows("{:%FT%TZ},{},{},0", times(500, 60), values[0], fridge)
    meter = read(write(tmp_path / "a.csv", "timestamp,power_w,fridge,gas", lines))
    assert meter.power_w.tolist() == values[0].tolist()
    assert list(meter.circuits) == ["fridge", "gas"]
    assert np.array_equal(
        meter.circuits["fridge"], np.where(np.arange(500) == 7, np.nan, values[1]), equal_nan=True
    )
    assert meter.source.notes == []


@pytest.mark.parametrize("step_s", [7, 60, 1800])
def test_cutting_a_file_short_changes_no_earlier_reading(tmp_path, step_s):
    random = np.random.default_rng(step_s)
    lines = rows("{:%FT%TZ},{}", times(3000, step_s), watts(3000))
    lines = [line for n, line in enumerate(lines) if n < 3 or (random.random() > 0.25 and not 900 < n < 1200)]
    whole = read(write(tmp_path / "a.csv", "timestamp,power_w", lines))
    for cut in random.integers(20, len(lines), 12):
        part = read(write(tmp_path / "a.csv", "timestamp,power_w", lines[:cut]))
        for ours, all_of_them in zip(part[1:4], whole[1:4], strict=True):
            assert ours.tolist() == all_of_them[: len(ours)].tolist()


def test_any_row_order_over_many_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_CELLS_AT_ONCE", 900)
    lines = rows("{:%FT%TZ},{}", times(2000, 60), watts(2000))
    shuffled = np.random.default_rng(0).permutation(lines + lines[:50])
    meter = read(write(tmp_path / "a.csv", "timestamp,power_w", shuffled))
    assert meter.power_w.tolist() == watts(2000).tolist()
    assert "dropped 50 rows" in meter.notes


def test_a_source_outlives_its_file_and_travels(tmp_path):
    path = write(tmp_path / "a.csv", "timestamp,power_w", rows("{:%FT%TZ},{}", times(50, 60), watts(50) / 3))
    (source,) = open_meters([path])
    path.unlink()
    for copy in (source, source, pickle.loads(pickle.dumps(source))):
        assert loaded(copy).power_w.tolist() == (watts(50) / 3).tolist()


def test_merge_is_in_time_order_with_few_open_files(tmp_path, monkeypatch):
    monkeypatch.setattr(merging, "_VALUES_IN_MEMORY", 1000)
    expected = []
    for n in range(30):
        stamps_s = START_S + 60 * n + np.arange(40) * (60, 300)[n % 2]
        write(
            tmp_path / f"m{n:02}.csv",
            "timestamp,power_w,oven",
            rows("{},{},{}", stamps_s, watts(40, n), ["", *[5] * 39]),
        )
        expected += [
            (stamp_s, f"m{n:02}", power_w) for stamp_s, power_w in zip(stamps_s, watts(40, n), strict=True)
        ]
    open_before, fractions = len(os.listdir("/dev/fd")), []
    stream = merge(open_meters([tmp_path]), progress=fractions.append)
    first = next(stream)
    assert len(os.listdir("/dev/fd")) <= open_before + 2
    readings = [first, *stream]
    assert [(one.timestamp_s, one.meter, one.power_w) for one in readings] == sorted(expected)
    assert (first.circuits, readings[-1].circuits, readings[-1].interval_s) == (None, {"oven": 5}, 300)
    assert (fractions[0], fractions[-1]) == (0, 1)


def test_merge_does_not_hold_the_readings():
    def blocks():
        for day in range(50):
            stamps_s = START_S + 60 * np.arange(1440 * day, 1440 * (day + 1))
            yield Block(stamps_s, np.ones(1440), np.full(1440, 60), {})

    tracemalloc.start()
    next(merge([MeterSource(str(n), blocks) for n in range(100)]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 50 * 1440 * 24 / 4


def test_each_meter_has_its_own_zone_group_and_interval(tmp_path):
    lines = ["a,g,2024-01-15 01:00,5,1800,Europe/Paris", "b,h,2024-01-15 09:00,6,60,Asia/Tokyo"]
    a, b = merge(
        open_meters([write(tmp_path / "a.csv", "meter,group,timestamp,power_w,interval_s,timezone", lines)])
    )
    assert (a.timestamp_s, a.timezone, a.group, a.interval_s) == (START_S, "Europe/Paris", "g", 1800)
    assert (b.timestamp_s, b.timezone, b.group, b.interval_s) == (START_S, "Asia/Tokyo", "h", 60)


def test_circuits_may_have_any_names(tmp_path):
    names = ["day_room", "time_switch", "house", "solar", "export", *(f"sub{n}" for n in range(1, 25))]
    lines = (f"{START_S + 60 * n},500" + f",{n}" * len(names) for n in range(30))
    meter = read(write(tmp_path / "a.csv", ",".join(["timestamp", "power_w", *names]), lines))
    assert (list(meter.circuits), meter.power_w.tolist()) == (names, [500] * 30)
