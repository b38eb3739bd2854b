"""One home's two days, written in many layouts, must always give the same readings."""

import json
import re
from datetime import timedelta

import numpy as np
import pytest

from support.meter_files import START_S, read, read_all, times, watts, write

STEP = timedelta(minutes=30)
TIMES, USE_W, OUT_W = times(96, 1800), watts(96), watts(96, seed=1) * (np.arange(96) % 48 // 16 == 1)


def fields():
    use_kwh, out_kwh = USE_W / 2000, OUT_W / 2000
    for n, t in enumerate(TIMES):
        kwh, is_day = use_kwh[n], 7 <= t.hour < 23
        yield {
            "n": n,
            "t": t,
            "e": t + STEP,
            "last": t + STEP - timedelta(seconds=1),
            "e24": f"{t:%H}:30" if t.minute == 0 else f"{t.hour + 1:02}:00",
            "s": START_S + 1800 * n,
            "days": 25569 + (START_S + 1800 * n) / 86400,
            "period": n % 48 + 1,
            "w": int(USE_W[n]),
            "wh": int(USE_W[n] / 2),
            "kw": USE_W[n] / 1000,
            "kwh": kwh,
            "out": out_kwh[n],
            "net": round(kwh - out_kwh[n], 3),
            "day": kwh * is_day,
            "night": kwh * (not is_day),
            "rate": "Day" if is_day else "Night",
            "l1": int(USE_W[n] / 4),
            "l2": int(USE_W[n] / 2),
            "other": round(1 + n % 7 / 3, 2),
        }


# Header, row. In a row, «» turns decimal points into commas.
USE_ONLY = {
    "start and end with offsets": (
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        "{kwh}, {other}, {t:%Y-%m-%dT%H:%M:%S+00:00}, {e:%Y-%m-%dT%H:%M:%S+00:00}",
    ),
    "end named in the header": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10001234567,000000000031774820,{kw},Active Import Interval (kW),{e:%d-%m-%Y %H:%M}",
    ),
    "24:00 closes the day": (
        "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion",
        "ES0021000000000000AA;{t:%Y/%m/%d};{e24};«{kwh}»;Real",
    ),
    "00:00 closes the day": ("Date,Time,kWh", "{t:%Y-%m-%d},{e:%H:%M},{kwh}"),
    "numbered periods": ("Settlement Date,Settlement Period,Volume kWh", "{t:%d/%m/%Y},{period},{kwh}"),
    "range of clocks": ("Datum;Zeit;Verbrauch [kWh]", "{t:%d.%m.%Y};{t:%H:%M} - {e:%H:%M};«{kwh}»"),
    "tight range": ("Periode;Forbruk (kWh)", "{t:%Y-%m-%d %H:%M}-{e:%H:%M};«{kwh}»"),
    "range of stamps": (
        "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality",
        '"{t:%Y-%m-%d %H:%M:%S}\u00a0to\u00a0{e:%Y-%m-%d %H:%M:%S}","{kwh}",""',
    ),
    "inclusive end": ("From,To,Usage Wh", "{t:%d %b %Y %H:%M:%S},{last:%d %b %Y %H:%M:%S},{wh}"),
    "am and pm with a duration": (
        "Meter Number,Date,Start Time,Duration,Consumption kWh",
        '"06543210","{t.month}/{t.day}/{t.year}","{t:%I:%M %p}","30","{kwh}"',
    ),
    "month names": ("When,Demand (kW)", '"{t:%A, %B %d, %Y %I:%M %p}",{kw}'),
    "two-digit years": ("Date,Usage kWh", "{t:%d/%m/%y %H:%M},{kwh}"),
    "compact stamps": ("ts,P_W", "{t:%Y%m%d%H%M},{w}"),
    "compact date and clock": ("date,time,kwh", "{t:%Y%m%d},{t:%H%M},{kwh}"),
    "parts of a date": (
        "Year,Month,Day,Hour,Minute,Load (W)",
        "{t.year},{t.month},{t.day},{t.hour},{t.minute},{w}",
    ),
    "milliseconds": ("time,activePowerW", "{s}000,{w}"),
    "nanoseconds": ("name,time,watts", "power,{s}000000000,{w}"),
    "spreadsheet days": ("Timestamp,kW", "{days:.8f},{kw}"),
    "row numbers": (",id,datetime,energy(kWh/hh)", "{n},{n},{t:%Y-%m-%d %H:%M:%S}.0000000, {kwh} "),
    "units in the cells": ("Time,Home", "{t:%F %T},{kw} kW"),
    "unit row": ("Zeitstempel;Wirkleistung;Spannung\n;[kW];[V]", "{t:%d.%m.%Y %H:%M};«{kw}»;230"),
    "unit in the title": ("Report\nUnit:;kWh\n\nStart;Value", "{t:%F %R};{kwh}"),
    "unit column": ("start|quantity|uom", "{t:%FT%TZ}|{wh}|WH"),
    "spaces": ("time power_kw", "{t:%F %T}   {kw}"),
    "thousands": ("Time;Leistung (W)", "{t:%F %R};«{w:,.1f}»"),
    "tariff columns": (
        "Datum,Verbruik dal (kWh),Verbruik piek (kWh),Gas (m3)",
        "{t:%F %R},{night},{day},{other}",
    ),
    "tariffs and their total": ("Time,HT kWh,NT kWh,Gesamt kWh", "{t:%F %R},{day},{night},{kwh}"),
    "tariff rows": ("Start,Rate,Usage (kWh)", "{t:%F %R},{rate},{kwh}"),
    "tariff registers": ("Start,Register,Usage (kWh)", "{t:%F %R},{rate},{kwh}"),
    "phases": ("Time,Power L1 (W),Power L2 (W),Power L3 (W),Voltage L1 (V)", "{t:%F %R},{l1},{l2},{l1},231"),
    "phases and their total": ("Time,P1 [W],P2 [W],P3 [W],P total [W]", "{t:%F %R},{l1},{l2},{l1},{w}"),
    "phases in rows": ("Time,Phase,Power (W)", "{t:%F %R},A,{l1}\n{t:%F %R},B,{l2}\n{t:%F %R},C,{l1}"),
    "controlled load": ("Time,General usage kWh,Controlled load kWh", "{t:%F %R},{day},{night}"),
    "energy beside demand": (
        "Time,Usage (kWh),Peak demand (kW),Demand (kW),kVArh",
        "{t:%F %R},{kwh},9,{kw},1",
    ),
    "gas rows": (
        "Type,Time,Usage,Units",
        "Electric,{t:%F %R},{kwh},kWh\nNatural gas,{t:%F %R},{other},therms",
    ),
    "sensors in rows": (
        "entity_id,state,last_changed",
        "sensor.house_power_w,{w},{t:%FT%TZ}\nsensor.mains_voltage,230,{t:%FT%TZ}",
    ),
    "local and UTC": ("Local time,Time (UTC),kWh", "{e:%F %R},{t:%F %R},{kwh}"),
    "zone abbreviations": ("Time,kWh", "{e:%F} {e:%R} +00:30,{kwh}"),
    "finnish": (
        "Alkuaika;Kulutus (kWh);Hinta (c/kWh);Lämpötila",
        "{t.day}.{t.month}.{t.year} {t:%H.%M};«{kwh}»;7;-3",
    ),
    "polish": ("Data;Godzina;Zużycie [kWh]", "{t:%F};{t:%R};«{kwh}»"),
    "russian": ("Дата;Время;Потребление, кВт·ч", "{t:%d.%m.%Y};{t:%R};«{kwh}»"),
    "japanese": ("日時,使用量(kWh)", "{t.year}年{t.month}月{t.day}日 {t:%R},{kwh}"),
    "one of many date columns": (
        "PRM;Date de début;Date de fin;Unité;Horodate;Valeur;Indice",
        "14290000000001;2024-01-15 00:00:00;2024-01-17 00:00:00;W;{e:%F %T};{w};0",
    ),
    "end before start": ("kWh,End time,Start time,Date", "{kwh},{last:%R},{t:%R},{t:%F}"),
    "a unit in two words": ("Time Bucket (ETC/UTC),Use (K Wh)", "{t:%F %R},{kwh}"),
    "three header rows": (
        "time,System,System,System\n,Grid L1,Grid L2,Battery\n,W,W,%",
        "{t:%F %T},{l2},{l2},50",
    ),
    "clock before date": ("Date,Usage (kWh)", "{t:%I:%M%p} {t.day}th January 2024,{kwh}"),
    "annotated": (
        "#datatype,string,long,dateTime,dateTime,double,string\n,result,table,_start,_time,_value,_measurement",
        ",,0,2024-01-15T00:00:00Z,{t:%FT%TZ},{w},W",
    ),
    "unknown language": ("Wakati,Matumizi (kWh)", "{t:%F %R},{kwh}"),
    "solar beside the home": (
        "Date time,Home (kW),Solar (kW),Powerwall (kW)",
        "{t:%FT%T+00:00},{kw},{other},1",
    ),
}
WITH_EXPORT = {
    "columns": ("Time,Import (kWh),Export (kWh),Net (kWh)", "{t:%F %R},{kwh},{out},{net}"),
    "delivered and received": ("Time,kWh Delivered,kWh Received", "{t:%F %R},{kwh},{out}"),
    "negative export": ("Time,Bezug kWh,Einspeisung kWh", "{t:%F %R},{kwh},-{out}"),
    "obis": ("Zeit;1-1:1.29.0 kWh;1-1:2.29.0 kWh", "{t:%F %R};{kwh};{out}"),
    "a plus": ("Time;A+ (kWh);A- (kWh);R+ (kvarh)", "{t:%F %R};{kwh};{out};{other}"),
    "generation": ("Time,Consumption kWh,Generation kWh,Net kWh", "{t:%F %R},{kwh},{out},{net}"),
    "monitor": (
        "Time,Energy Produced (kWh),Energy Consumed (kWh),Exported to Grid (kWh),Imported from Grid (kWh)",
        "{t:%m/%d/%Y %R},{other},{other},{out},{kwh}",
    ),
    "rows": (
        "ESIID,USAGE_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED,CONSUMPTION_SURPLUS",
        "'1008901,{t:%m/%d/%Y},{t:%R},{e:%R},{kwh},A,Consumption\n"
        "'1008901,{t:%m/%d/%Y},{t:%R},{e:%R},{out},A,Surplus Generation",
    ),
    "channel codes": ("NMI,Suffix,Start,kWh", "6001,E1,{t:%F %R},{kwh}\n6001,B1,{t:%F %R},{out}"),
    "inverter": (
        "Datum,Direkt verbraucht,Energie ins Netz eingespeist,Energie vom Netz bezogen,Verbrauch\n"
        "[dd.MM.yyyy HH:mm],[kWh],[kWh],[kWh],[kWh]",
        "{t:%d.%m.%Y %R},{other},{out},{kwh},9",
    ),
    "controlled load": ("Time,Import kWh,Controlled load kWh,Export kWh", "{t:%F %R},{day},{night},{out}"),
    "french": ("Horodatage;Soutirage (kWh);Injection (kWh)", "{t:%d/%m/%Y %Hh%M};«{kwh}»;«{out}»"),
    "italian": ("Data;Energia prelevata (kWh);Energia immessa (kWh)", "{t:%d/%m/%Y %R};«{kwh}»;«{out}»"),
}


def written(path, header, form):
    commas = str.maketrans(".,", ",.")
    lines = (re.sub("«(.*?)»", lambda m: m[1].translate(commas), form.format(**row)) for row in fields())
    return write(path / "home.csv", header, lines)


def assert_reads(meter, power_w):
    assert meter.stamps_s.tolist() == [START_S + 1800 * n for n in range(96)]
    assert set(meter.interval_s) == {1800}
    assert meter.power_w == pytest.approx(power_w)


@pytest.mark.parametrize("name", USE_ONLY)
def test_use(tmp_path, name):
    meter = read(written(tmp_path, *USE_ONLY[name]), timezone="UTC")
    assert_reads(meter, USE_W)
    assert not meter.circuits


@pytest.mark.parametrize("name", WITH_EXPORT)
def test_export_is_taken_off_and_counted(tmp_path, name):
    meter = read(written(tmp_path, *WITH_EXPORT[name]), timezone="UTC")
    assert_reads(meter, USE_W - OUT_W)
    assert meter.kwh == pytest.approx((USE_W.sum() / 2000, OUT_W.sum() / 2000))


@pytest.mark.parametrize(
    "slot",
    [
        lambda t, n: f"{t:%H:%M}",
        lambda t, n: f"{t + STEP:%H:%M}",
        lambda t, n: f"{t:%H:%M}-{t + STEP:%H:%M}",
        lambda t, n: f"{t:%I:%M %p}",
        lambda t, n: f"HH{n + 1}",
        lambda t, n: str(n + 1),
    ],
)
def test_a_day_to_a_row(tmp_path, slot):
    header = ["Customer", "Date", *(slot(t, n) for n, t in enumerate(TIMES[:48])), "Total (kWh)"]
    days = [["7001", f"{TIMES[n]:%d/%m/%Y}", *map(str, USE_W[n : n + 48] / 2000), "9"] for n in (0, 48)]
    assert_reads(read(write(tmp_path / "a.csv", map(",".join, [header, *days])), timezone="UTC"), USE_W)


def test_the_date_on_a_days_first_row_only(tmp_path):
    lines = (f"{f'{t:%F}' * (n % 48 == 0)},{t:%R},{USE_W[n]}" for n, t in enumerate(TIMES))
    assert_reads(read(write(tmp_path / "a.csv", "Date,Time,Power (W)", lines), timezone="UTC"), USE_W)


def test_sections_for_import_and_export(tmp_path):
    def section(title, power_w):
        return [
            f"Period,{title} (kWh)",
            *(f"{t:%F %R},{w / 2000}" for t, w in zip(TIMES, power_w, strict=True)),
            "",
        ]

    path = write(tmp_path / "a.csv", section("Energy delivered", USE_W), section("Energy received", OUT_W))
    assert_reads(read(path, timezone="UTC"), USE_W - OUT_W)


def test_no_header(tmp_path):
    path = write(tmp_path / "a.csv", (f"{row['s']},{row['w']}" for row in fields()))
    assert_reads(read(path, unit="W"), USE_W)


def test_json(tmp_path):
    records = [{"interval_start": f"{row['t']:%FT%TZ}", "use": {"kwh": row["kwh"]}} for row in fields()]
    assert_reads(read(write(tmp_path / "a.json", json.dumps({"results": records}, indent=1))), USE_W)
    assert_reads(read(write(tmp_path / "a.jsonl", map(json.dumps, records))), USE_W)


@pytest.mark.parametrize(
    ("header", "form", "names"),
    [
        ("LCLid,DateTime,KWH/hh", "MAC1,{t:%F %T},{kwh}\nMAC2,{t:%F %T},{out}", ["MAC1", "MAC2"]),
        ("dataid,localminute,use_kw", "26,{t:%F %T},{kw}\n59,{t:%F %T},{other}", ["26", "59"]),
        ("Flat,Time,kWh", "north,{t:%F %T},{kwh}\nsouth,{t:%F %T},{out}", ["north", "south"]),
        ("Time,MT_001 (kW),MT_002 (kW)", "{t:%F %T},{kw},{other}", ["MT_001", "MT_002"]),
        ("meter,timestamp,power_w", "a,{s},{w}\nb,{s},{l1}", ["a", "b"]),
    ],
)
def test_many_meters_in_a_file(tmp_path, header, form, names):
    meters = read_all(written(tmp_path, header, form), timezone="UTC")
    assert list(meters) == names
    assert_reads(meters[names[0]], USE_W)


def test_named_columns_beside_the_house_are_circuits(tmp_path):
    header = "Time,Mains (W),Water heater (W),Dryer power (W),Gas boiler (W),Outside temperature"
    meter = read(written(tmp_path, header, "{t:%F %R},{w},{l1},-{l2},{l1},4"), timezone="UTC")
    assert_reads(meter, USE_W)
    assert list(meter.circuits) == ["Water heater", "Dryer power", "Gas boiler"]
    assert meter.circuits["Dryer power"] == pytest.approx(USE_W / 2)
