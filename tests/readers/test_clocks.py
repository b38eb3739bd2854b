from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from support.meter_files import START, START_S, read, rows, times, watts, write
from wattcast.models.errors import WattcastError
from wattcast.replay.readers.tables.local_time import WallClock
from wattcast.replay.readers.tables.stamps import parse_stamps

AUTUMN, SPRING = datetime(2023, 10, 27, 22, tzinfo=UTC), datetime(2023, 3, 24, 23, tzinfo=UTC)
BERLIN = "Europe/Berlin"


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-17T15:04:00",
        "2024-3-17 15:04",
        "2024/03/17 3:04 PM",
        "17.03.2024, 15:04 Uhr",
        "17-Mar-24 15:04:00.000",
        "17 März 2024 15:04",
        "17 de marzo de 2024 15:04",
        "dim. 17 mars 2024 à 15h04",
        "March 17th, 2024 at 3:04\u202fp.m.",
        "Sun, 17 Mar 2024 15:04:00 GMT",
        "Sun Mar 17 15:04:00 UTC 2024",
        "Sun Mar 17 2024 16:04:00 GMT+0100 (Central European Standard Time)",
        "2024-03-17 16:04:00 +0100 CET",
        "2024-03-17T16:04+01:00[Europe/Paris]",
        "2024-03-17 11:04 EDT",
        "2024-03-17T10:04-05:00",
        "2024-03-17_15-04-00",
        "20240317T150400Z",
        "20240317150400",
        "15:04 17/03/2024",
        '="2024-03-17 15:04"',
        "1710687840",
        "+1710687840.0",
        "1710687840000000",
    ],
)
def test_spellings_of_one_instant(text):
    stamps = parse_stamps([text])
    assert stamps.day[0] * 86400 + stamps.clock_s[0] - np.nan_to_num(stamps.offset_s[0]) == 1710687840


@pytest.mark.parametrize(
    "text", ["2023-02-29", "2024-13-13", "2024-01-01 26:00", "2024-01-01 10:61", "12.5", "soon"]
)
def test_what_is_no_date(text):
    assert np.isnan(parse_stamps([text]).day[0])


@pytest.mark.parametrize("zone", [BERLIN, "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kolkata"])
def test_wall_clocks_agree_with_pandas(zone):
    local = pd.date_range("2015-01-01", "2021-01-01", freq="97min")
    expected = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    local_s = local.as_unit("s").asi8.astype(float)
    ours = WallClock(zone, local_s[0], local_s[-1]).to_unix(local_s)
    assert np.array_equal(ours[expected.notna()], expected.dropna().as_unit("s").asi8)


@pytest.mark.parametrize("start", [AUTUMN, SPRING])
@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "sorted as text"])
def test_clock_changes(tmp_path, start, step_s, order):
    count = 72 * 3600 // step_s
    lines = rows("{:%F %R},{}", times(count, step_s, start, BERLIN), watts(count))
    lines = {"oldest first": lines, "newest first": lines[::-1]}.get(order) or sorted(
        lines, key=lambda x: x[:16]
    )
    meter = read(write(tmp_path / "a.csv", "time,Power (W)", lines), timezone=BERLIN)
    assert meter.stamps_s.tolist() == [start.timestamp() + n * step_s for n in range(count)]
    assert meter.power_w.tolist() == watts(count).tolist()


@pytest.mark.parametrize("start", [AUTUMN, SPRING])
def test_ends_written_with_the_offset_of_their_start(tmp_path, start):
    ends = [time.replace(tzinfo=None) + timedelta(minutes=15) for time in times(288, 900, start, BERLIN)]
    meter = read(write(tmp_path / "a.csv", "Bis,W", rows("{:%F %R},{}", ends, watts(288))), timezone=BERLIN)
    assert meter.stamps_s.tolist() == [start.timestamp() + n * 900 for n in range(288)]
    assert meter.power_w.tolist() == watts(288).tolist()


@pytest.mark.parametrize("start", [AUTUMN, SPRING])
def test_hours_numbered_through_a_long_or_short_day(tmp_path, start):
    days = [time.date() for time in times(71, 3600, start, BERLIN)]
    numbers = [days[: n + 1].count(day) for n, day in enumerate(days)]
    path = write(tmp_path / "a.csv", "Fecha;Hora;Wh", rows("{};{};{}", days, numbers, watts(71)))
    assert read(path, timezone=BERLIN).stamps_s.tolist() == [start.timestamp() + n * 3600 for n in range(71)]


def test_a_clock_without_summer_time(tmp_path):
    lines = rows("{:%F %R},{}", times(72, 3600, SPRING, "Etc/GMT-1"), watts(72))
    meter = read(write(tmp_path / "a.csv", "time,W", lines), timezone=BERLIN)
    assert meter.stamps_s.tolist() == [SPRING.timestamp() + n * 3600 for n in range(72)]
    assert "standard time" in meter.notes


def test_local_time_needs_a_zone_unless_the_header_has_one(tmp_path):
    lines = rows("{:%F %R},{}", times(30, 60), watts(30))
    with pytest.raises(WattcastError, match="--timezone"):
        read(write(tmp_path / "a.csv", "time,W", lines))
    meter = read(write(tmp_path / "b.csv", "time (Asia/Tokyo),W", lines))
    assert (meter.stamps_s[0], meter.source.timezone) == (START_S - 9 * 3600, "Asia/Tokyo")
    meter = read(write(tmp_path / "c.csv", "time UTC,W", lines), timezone=BERLIN)
    assert (meter.stamps_s[0], meter.source.timezone) == (START_S, BERLIN)


@pytest.mark.parametrize("form", ["%d/%m/%Y %R", "%m/%d/%Y %R", "%y/%m/%d %R"])
@pytest.mark.parametrize("days", [5, 13])
def test_date_order_comes_from_the_whole_column(tmp_path, form, days):
    start, count = datetime(2024, 2, 1, tzinfo=UTC), days * 288
    lines = rows(f"{{:{form}}},{{}}", times(count, 300, start), watts(count))
    meter = read(write(tmp_path / "a.csv", "time,W", lines), timezone="UTC")
    assert meter.stamps_s[[0, -1]].tolist() == [start.timestamp(), start.timestamp() + (count - 1) * 300]
    assert days > 12 or "--day-first" in meter.notes


def test_one_ambiguous_day_needs_the_flag(tmp_path):
    path = write(tmp_path / "a.csv", "time,W", rows("01/02/2024 {:%R},{}", times(24, 3600), watts(24)))
    with pytest.raises(WattcastError, match="--day-first"):
        read(path, timezone="UTC")
    for day_first, day in [
        (True, datetime(2024, 2, 1, tzinfo=UTC)),
        (False, datetime(2024, 1, 2, tzinfo=UTC)),
    ]:
        assert read(path, timezone="UTC", day_first=day_first).stamps_s[0] == day.timestamp()


def test_a_flag_that_the_dates_contradict(tmp_path):
    path = write(tmp_path / "a.csv", "time,W", rows("{:%m/%d/%Y %R},{}", times(48, 3600), watts(48)))
    with pytest.raises(WattcastError, match="--no-day-first"):
        read(path, timezone="UTC", day_first=True)


def test_stamps_from_one_step_after_midnight_are_ends(tmp_path):
    ends = times(48, 1800, START + timedelta(minutes=30))
    path = write(tmp_path / "a.csv", "time,W", rows("{:%FT%TZ},{}", ends, watts(48)))
    assert read(path).stamps_s[0] == START_S
    assert "--stamp" in read(path).notes
    assert read(path, stamp="start").stamps_s[0] == START_S + 1800


def test_no_clock(tmp_path):
    path = write(tmp_path / "a.csv", "power (W)", map(str, watts(10)))
    with pytest.raises(WattcastError, match="--start and --step"):
        read(path)
    meter = read(path, start="2024-01-15 01:00", step="15min", timezone=BERLIN)
    assert meter.stamps_s.tolist() == [START_S + n * 900 for n in range(10)]
    assert meter.power_w.tolist() == watts(10).tolist()
