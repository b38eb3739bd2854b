"""Research data sets, Green Button and NEM12, on made-up files in their layouts."""

import numpy as np
import pytest

from support.meter_files import START_S, read, read_all, rows, times, watts, write
from wattcast.models.errors import WattcastError

MINUTES_S = START_S + 60 * np.arange(10)


def channel(folder, number, step_s, power_w):
    lines = [f"{START_S + s} {power_w:.2f}" for s in range(0, 600, step_s)]
    lines[4], lines[5] = lines[5], lines[4]
    return write(folder / f"channel_{number}.dat", lines)


def redd_house(folder):
    names = ["mains", "mains", "oven", "oven", "lighting", "lighting"]
    write(folder / "labels.dat", rows("{} {}", range(1, 7), names))
    for number, (step_s, power_w) in enumerate([(1, 300), (1, 200), (3, 50), (3, 60), (4, 7), (4, 8)], 1):
        channel(folder, number, step_s, power_w)


def test_redd(tmp_path):
    redd_house(tmp_path / "house_1")
    redd_house(tmp_path / "house_2")
    (tmp_path / "house_2/channel_1.dat").unlink()
    one, two = read_all(tmp_path).values()
    assert (one.source.meter, one.source.timezone, one.notes) == ("house_1", "America/New_York", "")
    assert one.stamps_s.tolist() == MINUTES_S.tolist()
    assert set(one.power_w) == {500}
    assert {name: w[0] for name, w in one.circuits.items()} == {"oven": 110, "lighting_5": 7, "lighting_6": 8}
    assert set(two.power_w) == {125}
    assert "sum of the circuits" in two.notes


def test_uk_dale(tmp_path):
    write(tmp_path / "labels.dat", "1 aggregate", "2 kettle")
    channel(tmp_path, 1, 6, 400)
    write(tmp_path / "channel_2.dat", (f"{START_S + s} 90" for s in range(0, 300, 6)))
    write(tmp_path / "channel_2_button_press.dat", f"{START_S} 1")
    meter = read(tmp_path)
    assert (set(meter.power_w), meter.source.timezone) == ({400}, "Europe/London")
    assert np.array_equal(meter.circuits["kettle"], [90] * 5 + [np.nan] * 5, equal_nan=True)


@pytest.mark.parametrize(("suffix", "separator"), [("csv", ","), ("tab", "\t")])
def test_ampds_by_quantity(tmp_path, suffix, separator):
    lines = ["UNIX_TS,WHE,RSE,MHE,FGE,UNE", *rows("{},{},1,2,3,4", MINUTES_S, watts(10))]
    lines[3] = "+" + lines[3]
    for quantity in "PQ":
        write(tmp_path / f"Electricity_{quantity}.{suffix}", (line.replace(",", separator) for line in lines))
    meter = read(tmp_path)
    assert (meter.source.meter, meter.source.timezone) == ("Electricity_P", "America/Vancouver")
    assert meter.power_w.tolist() == watts(10).tolist()
    assert list(meter.circuits) == ["RSE", "FGE"]
    with pytest.raises(WattcastError, match="Electricity_P"):
        read(tmp_path / f"Electricity_Q.{suffix}")


@pytest.mark.parametrize(("prefix", "clock"), [("Electricity_", "unix_ts"), ("", "TS")])
def test_ampds_by_meter(tmp_path, prefix, clock):
    for code, power_w in {"WHE": 900, "FGE": 100, "CDE": 30}.items():
        lines = (f"{stamp_s},120,1,60,1,1,{power_w},555,0,0,999,777" for stamp_s in MINUTES_S)
        write(tmp_path / f"{prefix}{code}.csv", f"{clock},V,I,f,DPF,APF,P,Pt,Q,Qt,S,St", lines)
    meter = read(tmp_path)
    assert (set(meter.power_w), {name: w[0] for name, w in meter.circuits.items()}) == (
        {900},
        {"CDE": 30, "FGE": 100},
    )
    (tmp_path / f"{prefix}WHE.csv").unlink()
    assert set(read(tmp_path).power_w) == {130}


def test_rae(tmp_path):
    write(tmp_path / "house2_labels.txt", "1 Main L1", "2 Main L2", "3 Clothes Dryer", "4 Clothes Dryer")
    for block in (1, 2):
        seconds = range(START_S + 300 * (block - 1), START_S + 300 * block)
        lines = (f"{s},,,,,,," if s % 50 == 9 else f"{s},480,500,300,200,40,30,5" for s in seconds)
        write(tmp_path / f"house2_power_blk{block}.csv", "unix_ts,ihd,mains,sub1,sub2,sub3,sub4,sub5", lines)
    meter = read(tmp_path)
    assert meter.stamps_s.tolist() == MINUTES_S.tolist()
    assert set(meter.power_w) == {500}
    assert {name: w[0] for name, w in meter.circuits.items()} == {"Clothes Dryer": 70, "sub5": 5}
    assert "Clothes Dryer" in read(tmp_path / "house2_power_blk1.csv").circuits


def test_refit(tmp_path):
    lines = (f"{time:%F %T},{time.timestamp():.0f},523,74,0,1" for time in times(75, 8))
    meter = read(
        write(tmp_path / "CLEAN_House1.csv", "Time,Unix,Aggregate,Appliance1,Appliance2,Issues", lines)
    )
    assert meter.stamps_s.tolist() == MINUTES_S.tolist()
    assert (set(meter.power_w), list(meter.circuits)) == ({523}, ["Appliance1", "Appliance2"])


def test_tracebase(tmp_path):
    for kind, device, day in [
        ("Lamp", "dev_A", 1),
        ("Lamp", "dev_A", 5),
        ("Lamp", "dev_B", 1),
        ("TV", "dev_A", 2),
    ]:
        lines = (f"{day:02}/12/2011 {time:%T}; 40; 38" for time in times(60, 2))
        write(tmp_path / kind / f"{device}_2011.12.{day:02}.csv", lines)
    meters = read_all(tmp_path)
    assert {name: one.source.group for name, one in meters.items()} == {
        "Lamp-dev_A": "Lamp",
        "Lamp-dev_B": "Lamp",
        "TV-dev_A": "TV",
    }
    assert (meters["Lamp-dev_A"].stamps_s - 1322694000).tolist() == [0, 60, 4 * 86400, 4 * 86400 + 60]
    assert set(meters["TV-dev_A"].power_w) == {40}


def espi(point, number, values, **kind):
    reading = f"/UsagePoint/{point}/MeterReading/{number}"
    intervals = "".join(
        f"<IntervalReading><timePeriod><duration>900</duration><start>{START_S + 900 * n}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for n, value in enumerate(values)
    )
    return (
        f'<entry><link rel="up" href="{reading}/IntervalBlock"/><content><IntervalBlock>{intervals}'
        f'</IntervalBlock></content></entry><entry><link rel="self" href="{reading}"/>'
        f'<link rel="related" href="/ReadingType/{point}{number}"/><content><MeterReading/></content></entry>'
        f"<entry><content><ReadingType>{''.join(f'<{k}>{v}</{k}>' for k, v in kind.items())}</ReadingType>"
        f'</content><link rel="self" href="/ReadingType/{point}{number}"/></entry>'
    )


def test_green_button_with_export_and_gas(tmp_path):
    path = write(
        tmp_path / "a.xml",
        '<feed xmlns="http://www.w3.org/2005/Atom">',
        espi(1, 1, [0, 0, 50], uom=72, flowDirection=19),
        espi(1, 2, [100_000, 200_000, 0], uom=72, flowDirection=1, powerOfTenMultiplier=-3),
        espi(1, 3, [100, 200, -50], uom=72, flowDirection=4),
        espi(2, 1, [7, 7, 7], uom=169, commodity=7),
        "</feed>",
    )
    meter = read(path)
    assert meter.power_w.tolist() == [400, 800, -200]
    assert meter.kwh == pytest.approx((0.3, 0.05))


def test_nem12(tmp_path):
    def day(date, value, quality="A"):
        return f"300,{date},{','.join([str(value)] * 48)},{quality},,,"

    meters = read_all(
        write(
            tmp_path / "a.csv",
            "100,NEM12,202401170000,A,B",
            *(
                "200,N1,E1E2B1Q1,1,E1,,S,kWh,30,",
                day(20240115, 9),
                day(20240115, 0.5),
                day(20240116, 0.5, "V"),
            ),
            *("400,1,46,A,,", "400,47,48,N,,", "300,20240117,1,2,A"),
            *("200,N1,E1E2B1Q1,2,E2,,S,Wh,30,", day(20240115, 100)),
            *("200,N1,E1E2B1Q1,3,B1,,S,kWh,30,", day(20240115, 0.2)),
            *("200,N1,E1E2B1Q1,4,Q1,,S,kvarh,30,", day(20240115, 3)),
            *("200,N2,E1,1,E1,,S,kWh,30,", day(20240115, 1), "900"),
        )
    )
    assert list(meters) == ["N1", "N2"]
    assert meters["N1"].stamps_s[0] == START_S - 10 * 3600
    assert meters["N1"].power_w == pytest.approx([800] * 48 + [1000] * 46)
    assert "line 8 '300,20240117" in meters["N1"].notes
