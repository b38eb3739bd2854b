"""Seeded property tests: damaged files give sound readings or a WattcastError, and never a warning."""

import gzip
import io
import json
import os
import random
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from support.meter_files import START_S, loaded, rows, times, watts
from wattcast.models.errors import WattcastError
from wattcast.replay.readers import ReadOptions, open_meters, read_attributes, read_weather
from wattcast.replay.readers.summary import summarize

pytestmark = pytest.mark.filterwarnings("error")
ROUNDS = int(os.environ.get("READER_ROUNDS", 40))
T, W = times(30, 900), watts(30)


def text(*lines):
    return "\n".join(line for part in lines for line in ([part] if isinstance(part, str) else part)).encode()


def workbook():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [("Time", "kW"), *zip((time.replace(tzinfo=None) for time in T), W, strict=True)]:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


SEEDS = {
    "tidy": text("timestamp,power_w,oven", rows("{:%FT%TZ},{},3", T, W)),
    "fast": text("UNIX_TS,WHE,FGE", rows("{},{},3", START_S + 7 * np.arange(30), W)),
    "export": text(
        "Account number;12345\n\nDatum;Von;Bis;Zähler;Register;Wert;Einheit",
        rows(
            "{0:%d.%m.%Y};{0:%R};{0:%H}:59;M1;Bezug;{1:.0f},5;kWh\n{0:%d.%m.%Y};{0:%R};;M1;Einspeisung;1;kWh",
            T,
            W,
        ),
    ),
    "counter": text("time,T1 kWh,T2 kWh", rows("{:%m/%d/%y %I:%M %p},{},7", T, np.cumsum(W) / 1000)),
    "periods": text("Year,Month,Day,Hour,Duration,Wh", rows("2024,3,31,{},60,{}", range(1, 25), W[:24])),
    "days": text("Date," + ",".join(f"H{n}" for n in range(24)), ["2024-10-27" + ",0.5" * 24] * 2),
    "no clock": text(",main (W),oven", rows("{},{},0", range(30), W)),
    "json": json.dumps([{"t": START_S + 60 * n, "power_w": w} for n, w in enumerate(W)]).encode(),
    "nem12": text(
        "100,NEM12", "200,N,E1,1,E1,,S,kWh,30,", "300,20240115" + ",1" * 48 + ",V", "400,1,9,N", "900"
    ),
    "green button": text(
        "<feed><entry><LocalTimeParameters><tzOffset>3600</tzOffset></LocalTimeParameters></entry>",
        "<entry><ReadingType><uom>72</uom><powerOfTenMultiplier>0</powerOfTenMultiplier></ReadingType></entry>",
        rows(
            "<IntervalReading><duration>900</duration><start>{}</start><value>{}</value></IntervalReading>",
            START_S + 900 * np.arange(5),
            W[:5],
        ),
        "</feed>",
    ),
    "weather": text("issued,region,time,temp", rows("2024-01-14 00:00,a,{:%F %R},{}", T, W / 100)),
    "attributes": text("meter,rooms,tariff", rows("m{},{},flat", range(30), W)),
}
JUNK = [
    *(
        b"",
        b"0",
        b"-1",
        b"1e308",
        b"-1e400",
        b"nan",
        b"inf",
        b"9" * 40,
        b"1,234",
        b"1.2.3",
        b"True",
        b"0.0001",
    ),
    *(
        b'"',
        b",",
        b";",
        b"\t",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b" ",
        b"<",
        b"{",
        "²٣İ".encode(),
        b"kWh",
        b"export",
    ),
    *(
        b"1970-01-01",
        b"2099-12-31 23:59",
        b"9999-12-31",
        b"24:00",
        b"2024-03-31 02:30",
        b"+99:99",
        b"4102444799",
    ),
]
FLAGS = [
    *({}, {}, {}, {"unit": "kWh"}, {"unit": "W"}, {"counter": True}, {"stamp": "end"}, {"hold": "1h"}),
    *({"power_column": "2"}, {"time_column": "1,2"}, {"meter_column": "1"}, {"columns": "meters"}),
    *(
        {"columns": "circuits"},
        {"decimal": ","},
        {"day_first": True},
        {"one_meter": "x"},
        {"encoding": "utf-16"},
    ),
]


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        words, lines = re.split(rb"([\w.]+)", data), data.split(b"\n")
        place = chance.randrange(len(data) + 1)
        match chance.randrange(7):
            case 0:
                data = data[:place]
            case 1:
                data = data[:place] + chance.choice(JUNK) + data[place + chance.randrange(4) :]
            case 2:
                words[chance.randrange(len(words))] = chance.choice(JUNK)
                data = b"".join(words)
            case 3:
                data = data.replace(chance.choice(words) or b",", chance.choice(JUNK))
            case 4:
                data = b"\n".join(lines[: chance.randrange(5)] + chance.choices(lines, k=chance.randrange(9)))
            case 5:
                column, junk = chance.randrange(4), chance.choice(JUNK)
                cells = [re.split(rb"([,;])", line) for line in lines[1:]]
                body = (b"".join([*row[: 2 * column], junk, *row[2 * column + 1 :]]) for row in cells)
                data = b"\n".join([lines[0], *body])
            case _:
                data = b"\n".join(lines[1:])
    return data


def check(path, kind, chance):
    clock = {"start": "2024-01-15", "step": "20"} if kind == "no clock" else {}
    options = ReadOptions(timezone="Europe/Berlin", **clock, **chance.choice(FLAGS))
    try:
        if kind == "weather":
            assert all(np.abs(one.temperature_c).max() <= 90 for one in read_weather(path, options))
        elif kind == "attributes":
            json.dumps(read_attributes(path, options), allow_nan=False)
        else:
            for source in open_meters([path], options):
                meter = loaded(source)
                assert np.isfinite(meter.power_w).all()
                assert 60 <= meter.interval_s.min() <= meter.interval_s.max() <= 3600
                assert (np.diff(meter.stamps_s) >= meter.interval_s[:-1]).all()
                json.dumps(summarize(source), allow_nan=False)
    except WattcastError as error:
        assert path.name in str(error)
        return False
    return True


@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_text(tmp_path, kind):
    path, outcomes = tmp_path / "file.csv", set()
    for seed in range(ROUNDS):
        chance = random.Random(f"{kind} {seed}")
        path.write_bytes(damaged(SEEDS[kind], chance))
        outcomes.add(check(path, kind, chance))
    assert outcomes == {True, False}


def test_damaged_containers(tmp_path):
    path, book = tmp_path / "file.bin", workbook()
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        path.write_bytes(damaged(chance.choice([book, gzip.compress(SEEDS["tidy"], mtime=0)]), chance))
        check(path, "container", chance)
        with zipfile.ZipFile(io.BytesIO(book)) as whole, zipfile.ZipFile(path, "w") as copy:
            for name in whole.namelist():
                copy.writestr(
                    name, damaged(whole.read(name), chance) if "sheet1" in name else whole.read(name)
                )
        check(path, "container", chance)
