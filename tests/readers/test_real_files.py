"""The public samples, against their own sums."""

import json

import pandas as pd
import pytest

from support.command import wattcast
from support.meter_files import read, read_all


def inspected(*arguments):
    return json.loads(wattcast("inspect", *arguments, "--json").out)["meters"]


@pytest.mark.parametrize(
    ("name", "zone", "first", "step_s", "import_kwh", "export_kwh"),
    [
        ("pge_usage.csv", "America/Los_Angeles", "2023-12-19T08:00", 3600, 3912.35, 0),
        ("enedis.csv", None, "2022-10-23T22:00", 1800, 9194.02, 0),
        ("fluvius.csv", "Europe/Brussels", "2023-10-21T22:15", 900, 1462.32, 124.93),
        ("dsmr_reader.csv", None, "2023-12-31T23:00", 3600, 3743.13, 2128.38),
        ("nem12.csv", None, "2023-02-28T14:00", 300, 270.74, 589.17),
        ("e_redes.xlsx", "Europe/Lisbon", "2024-09-12T23:00", 900, 12632.11, 0),
        ("shelly_phaseA.csv", None, "2024-05-30T00:00", 600, 1770.33, 0),
        ("shelly_phaseB.csv", None, "2024-05-30T00:00", 600, 1510.35, 0),
        ("shelly_phaseC.csv", None, "2024-05-30T00:00", 600, 2107.08, 0),
        ("emporia_1H.csv", None, "2026-02-01T05:00", 3600, 3641.90, 0),
        ("emporia_15MIN.csv", None, "2026-02-01T05:00", 900, 3642.01, 0),
        ("egauge.csv", "America/New_York", "2014-06-13T04:00", 60, 76.15, 0),
        ("uci_household.txt", "Europe/Paris", "2006-12-16T16:24", 60, 130.10, 0),
    ],
)
def test_exports(data, name, zone, first, step_s, import_kwh, export_kwh):
    (meter,) = inspected(data / "exports" / name, *(["--timezone", zone] if zone else []))
    assert (meter["first"], meter["step_s"]) == (f"{first}:00Z", step_s)
    assert (meter["import_kwh"], meter["export_kwh"]) == pytest.approx((import_kwh, export_kwh), abs=0.006)


def test_three_phases_are_one_home(data):
    (meter,) = inspected(*sorted(data.glob("exports/shelly_*")))
    assert meter["import_kwh"] == pytest.approx(1770.33 + 1510.35 + 2107.08, rel=1e-4)


def test_overlapping_green_button_files_across_a_clock_change(data):
    (meter,) = inspected(*sorted(data.glob("exports/green_button_2019*")))
    assert (meter["readings"], meter["gaps"], meter["timezone"]) == (24 + 24 + 25, 0, "America/Los_Angeles")
    assert meter["max_w"] == 3296.8


def test_daily_green_button_is_too_coarse(data):
    assert (
        "daily, which is too coarse"
        in wattcast("inspect", data / "exports/green_button_daily.xml", expect=2).err
    )


def test_a_counter_with_no_unit_that_falls_four_times(data):
    path = data / "exports/home_assistant_history.csv"
    assert "--unit kWh" in wattcast("inspect", path, expect=2).err
    (meter,) = inspected(path, "--unit", "kWh")
    assert meter["import_kwh"] == pytest.approx(8913.052 - 5051.030, abs=0.01)
    assert 0 <= meter["min_w"] < meter["max_w"] < 13_000


def test_ampds_pieces(data):
    hourly, bedroom = read_all(data / "native/ampds").values()
    assert hourly.power_w.tolist() == pd.read_csv(data / "native/ampds/AMPdsR1_1hr_Wh.csv").M_E.tolist()
    assert not {"WHE", "M_E"} & set(hourly.circuits)
    assert bedroom.power_w.tolist() == pd.read_csv(data / "native/ampds/Electricity_B1E.csv").P.tolist()


def test_redd_without_mains(data):
    house = read(data / "native/redd_low_freq.tar.gz")
    assert (house.source.meter, len(house.circuits)) == ("house_5", 21)
    assert house.power_w == pytest.approx(sum(house.circuits.values()))
    assert "sum of the circuits" in house.notes


def test_the_redd_cut_with_no_clock(data):
    path = data / "native/redd_house1_0.csv"
    meter = read(path, start="2011-04-18T00:00:00Z", step="3")
    assert meter.power_w == pytest.approx(
        pd.read_csv(path).main[:23300].to_numpy().reshape(-1, 20).mean(axis=1)
    )
    assert len(meter.circuits) == 6


def test_tracebase(data):
    meter = read(data / "native/tracebase")
    assert (meter.source.group, len(meter.power_w)) == ("WaterKettle", 1425)


def test_a_tidy_home(data):
    meter, table = read(data / "homes/sceaux.csv.gz"), pd.read_csv(data / "homes/sceaux.csv.gz")
    assert meter.stamps_s.tolist() == pd.to_datetime(table.timestamp).dt.as_unit("s").astype("int64").tolist()
    assert {"power_w": meter.power_w.tolist()} | {
        name: power_w.tolist() for name, power_w in meter.circuits.items()
    } == table.drop(columns="timestamp").to_dict("list")


def test_the_plain_report(data):
    text = wattcast("inspect", data / "exports/pge_usage.csv", "--timezone", "America/Los_Angeles").out
    assert "'USAGE (kWh)' in kWh" in text
    assert "import 3,912.35 kWh" in text
    assert "1 h from 2024-11-03T09:00:00Z" in text
