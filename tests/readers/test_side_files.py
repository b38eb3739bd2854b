import numpy as np
import pytest

from support.meter_files import START_S, rows, times, write
from wattcast.models.errors import WattcastError
from wattcast.replay.readers import ReadOptions, read_attributes, read_weather

HOURS, CELSIUS = times(30, 3600), np.arange(30) / 2 - 5


@pytest.mark.parametrize(
    ("header", "form", "values"),
    [
        ("timestamp,temperature_c", "{:%FT%TZ},{}", CELSIUS),
        (
            "Zeit (UTC);Taupunkt;Lufttemperatur",
            "{:%d.%m.%Y %R};1;{}",
            [str(c).replace(".", ",") for c in CELSIUS],
        ),
        ("station,valid,Feels like,Temp (°F)", "LHR,{:%F %R} UTC,3,{}", CELSIUS * 1.8 + 32),
        ("time,t2m", "{:%FT%TZ},{}", CELSIUS + 273.15),
        ("latitude,timezone\n51.5,GMT\n\ntime,temperature_2m (°C)", "{:%FT%R},{}", CELSIUS),
    ],
)
def test_weather_layouts(tmp_path, header, form, values):
    path = write(tmp_path / "w.csv", header, rows(form, HOURS, values)[::-1])
    (weather,) = read_weather(path, ReadOptions(timezone="Asia/Tokyo", unit="kWh", time_column="x"))
    assert weather.timestamp_s.tolist() == [START_S + 3600 * n for n in range(30)]
    assert weather.temperature_c == pytest.approx(CELSIUS)
    assert (weather.region, weather.issued_s) == (None, None)


def test_forecasts_by_region(tmp_path):
    lines = [
        f"{HOURS[issued]:%F %R},{region},{HOURS[hour]:%F %R},{issued + offset}"
        for region, offset in (("north", 0), ("south", 10))
        for issued in (0, 1)
        for hour in (2, 3)
    ]
    path = write(tmp_path / "w.csv", "issued,region,timestamp,temperature_c", lines)
    north, south = read_weather(path, ReadOptions(timezone="UTC"))
    assert (north.region, south.region, south.temperature_c.tolist()) == ("north", "south", [10, 11, 10, 11])
    assert ((north.timestamp_s - START_S) // 3600).tolist() == [2, 2, 3, 3]
    assert ((north.issued_s - START_S) // 3600).tolist() == [0, 1, 0, 1]


def test_bad_temperatures_are_dropped_and_shown(tmp_path):
    path = write(tmp_path / "w.csv", "time,temp_c", rows("{:%FT%TZ},{}", HOURS[:4], [3, -999, "M", 4]))
    (weather,) = read_weather(path)
    assert weather.temperature_c.tolist() == [3, 4]
    assert "line 4" in weather.notes[0]
    assert "-999 at 2024-01-15T01:00:00Z" in weather.notes[1]


@pytest.mark.parametrize(
    ("header", "lines", "message"),
    [
        ("time,temperature", rows("{:%FT%TZ},{}", HOURS, CELSIUS + 70), "temperature_f"),
        ("time,temperature_c", rows("{:%F %R},{}", HOURS, CELSIUS), "--timezone"),
        ("time,temperature_c", rows("{:%FT%TZ},{}", times(30, 86400), CELSIUS), "daily"),
        ("timestamp,power_w", rows("{:%FT%TZ},{}", HOURS, CELSIUS), "is a temperature"),
    ],
)
def test_unusable_weather(tmp_path, header, lines, message):
    with pytest.raises(WattcastError, match=rf"w\.csv: .*{message}"):
        read_weather(write(tmp_path / "w.csv", header, lines))


def test_real_weather(data):
    (london,) = read_weather(data / "london_weather.csv")
    assert (len(london.timestamp_s), london.timestamp_s[0], london.temperature_c[0]) == (
        8758,
        1356998400,
        7.01,
    )
    (vancouver,) = read_weather(data / "native/ampds/Climate_HourlyWeather.csv")
    # Midnight on 1 April 2012 in Pacific Standard Time, although summer time had begun.
    assert (vancouver.timestamp_s[0], vancouver.temperature_c[0]) == (1333267200, 4.3)
    assert np.ptp(vancouver.timestamp_s) == 17519 * 3600


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_attributes(tmp_path, encoding):
    lines = [
        "Survey 2024",
        "",
        "Fläche;Meter ID;PLZ;Heizung",
        '81,5;007;01067;"Gas; alt"',
        "NA;008;80331;None",
        ";;;",
    ]
    assert read_attributes(write(tmp_path / "a.csv", lines, lines[2:4], encoding=encoding)) == {
        "007": {"Fläche": 81.5, "PLZ": "01067", "Heizung": "Gas; alt"},
        "008": {"PLZ": "80331", "Heizung": "None"},
    }


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["meter,rooms", "a,1", "a,2"], "line 3 .* again"),
        (["meter,rooms", "a,1", "b,2", "c,2,3"], "line 4 .* more cells"),
        (["meter,rooms,rooms", "a,1,2"], "'rooms' twice"),
        (["meter", "a"], "at least one more"),
    ],
)
def test_unusable_attributes(tmp_path, lines, message):
    with pytest.raises(WattcastError, match=message):
        read_attributes(write(tmp_path / "a.csv", lines))


def test_real_attributes(data):
    attributes = read_attributes(data / "london_attributes.csv")
    assert (len(attributes), attributes["MAC000158"]) == (
        180,
        {"tariff": "ToU", "acorn_group": "Comfortable"},
    )
