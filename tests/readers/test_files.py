"""Encodings, containers, folders, bad rows and limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import openpyxl
import pytest

from support.meter_files import START_S, read, read_all, rows, times, watts, write
from wattcast.models.errors import WattcastError
from wattcast.replay.readers import ReadOptions, limits

LINES = rows("{:%FT%TZ},{}", times(48, 1800), watts(48))
TEXT = "\n".join(["Début,Puissance (W)", *LINES]) + "\n"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(name, data):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


SAVED = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "no last line end": TEXT.strip().encode(),
    "tabs": TEXT.replace(",", "\t").encode(),
    "decimal comma": TEXT.replace(",", ";").replace(".", ",").encode(),
    "separator line": b"sep=;\n" + TEXT.replace(",", ";").encode(),
    "quoted": ('"' + TEXT.strip().replace(",", '","').replace("\n", '"\n"') + '"').encode(),
    "upper case": TEXT.upper().encode(),
    "blank rows": TEXT.replace("\n", "\n\n,\n").encode(),
    "title rows": ("My meter\nFrom,2024-01-15\nTotal,12.5\n\n" + TEXT).encode(),
    "repeated header": TEXT.replace(LINES[20], "\ufeffDébut,Puissance (W)\n" + LINES[20]).encode(),
    "trailing separators": TEXT.replace("\n", ",,\n").encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(**{"export.csv": TEXT, "__MACOSX/._export.csv": "x"}),
    "tar": tarred("../export.csv", TEXT.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_again(tmp_path, name):
    (tmp_path / "home.2024.dat").write_bytes(SAVED[name])
    meter = read(tmp_path / "home.2024.dat")
    assert meter.source.meter == "home"
    assert meter.stamps_s.tolist() == [START_S + 1800 * n for n in range(48)]
    assert meter.power_w.tolist() == watts(48).tolist()
    assert "dropped" not in meter.notes


@pytest.mark.parametrize(
    ("encoding", "header"), [("cp1251", "Время,Мощность (кВт)"), ("cp932", "日時,使用量(kW)")]
)
def test_code_pages_are_told_by_their_words(tmp_path, encoding, header):
    meter = read(write(tmp_path / "a.csv", header, LINES, encoding=encoding))
    assert encoding in meter.notes
    assert meter.power_w[0] == 1000 * watts(48)[0]


def test_a_workbook_with_real_dates_over_two_sheets(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["About this export"])
    for name, part in (("Morning", slice(24)), ("Evening", slice(24, 48))):
        sheet = workbook.create_sheet(name)
        sheet.append(["Date", "Time", "kW"])
        for time, power_w in zip(times(48, 1800)[part], watts(48)[part], strict=True):
            sheet.append([time.date(), time.time(), power_w / 1000])
    workbook.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx", timezone="UTC").power_w == pytest.approx(watts(48))
    assert read(tmp_path / "a.xlsx", timezone="UTC", sheet="evening").stamps_s[0] == START_S + 43200
    with pytest.raises(WattcastError, match="'Morning', 'Evening'"):
        read(tmp_path / "a.xlsx", sheet="Night")


def test_bad_rows_are_counted_and_shown(tmp_path):
    lines = list(LINES)
    lines[3], lines[9], lines[20] = "yesterday,5", lines[9][:21] + "\x1b[31mred", lines[20] + ",7"
    lines[30], lines[40] = lines[30][:21] + '"open', lines[40][:21] + "inf"
    meter = read(write(tmp_path / "a.csv", "time,W", lines, lines[0]))
    assert sorted(set(range(48)) - set((meter.stamps_s - START_S) // 1800)) == [3, 9, 20, 30, 40]
    assert "1 row with no readable time: line 5 'yesterday,5'" in meter.notes
    assert "1 row with more cells than the header: line 22" in meter.notes
    assert "3 rows with no usable value: line 11" in meter.notes
    assert "1 row with a repeated stamp: 2024-01-15T00:00:00Z" in meter.notes
    assert "\x1b" not in meter.notes


def test_a_folder_leaves_out_what_is_no_meter_and_says_so(tmp_path):
    for name in ("house_10.csv", "house_2.csv", "deeper/house_3.csv"):
        write(tmp_path / name, TEXT)
    write(tmp_path / "README.md", "# Homes")
    weather = write(tmp_path / "weather.csv", "time,temperature_c", LINES)
    meters = read_all(tmp_path)
    assert list(meters) == ["house_2", "house_10", "house_3"]
    assert "weather.csv" in meters["house_2"].notes
    with pytest.raises(WattcastError, match=r"weather\.csv"):
        read_all(tmp_path / "house_2.csv", weather)


def test_files_of_one_name_join_unless_they_disagree(tmp_path):
    write(tmp_path / "a/home.csv", "time,W", LINES[:30])
    write(tmp_path / "b/home.csv", "time,W", LINES[20:])
    assert read(tmp_path).power_w.tolist() == watts(48).tolist()
    write(tmp_path / "b/home.csv", "time,W", rows("{:%FT%TZ},{}", times(48, 1800), watts(48, 1)))
    assert list(read_all(tmp_path)) == ["a/home", "b/home"]
    added = read(tmp_path, one_meter="both")
    assert added.power_w.tolist() == (watts(48) + watts(48, 1))[:30].tolist()


def test_files_of_one_account_join_across_a_change_of_layout(tmp_path):
    write(tmp_path / "use_jan.csv", "Account number,123456", "time,W", LINES[:30])
    later = rows("{:%FT%TZ},{}", times(48, 1800), watts(48) / 2000)[24:]
    write(tmp_path / "use_feb.csv", "Account number,123456", "time,kWh", later)
    meter = read(tmp_path)
    assert meter.source.meter == "use"
    assert meter.power_w == pytest.approx(watts(48))
    assert meter.kwh[0] == pytest.approx(watts(48).sum() / 2000)


def test_files_of_one_phase_each_are_added(tmp_path):
    for phase in "123":
        write(tmp_path / f"flat_L{phase}.csv", f"time,Power L{phase} (W)", LINES)
    assert read_all(tmp_path)["flat"].power_w.tolist() == (3 * watts(48)).tolist()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"timestamp,power_w\n", "no rows"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0", "xlsx"),
        (b"<!DOCTYPE html><html>", "web page"),
        (bytes(range(256)) * 9, "not text"),
        (gzip.compress(TEXT.encode())[:-30], "cut short"),
        (zipped(a=TEXT)[:-30], "cannot be unpacked"),
        (b"x" * (limits.MAX_LINE_CHARACTERS + 2), "characters long, the limit"),
        (
            b"time" + b",a" * limits.MAX_COLUMNS + b"\n1700000000" + b",1" * limits.MAX_COLUMNS,
            "columns, the limit",
        ),
        (
            b"timestamp,power_w" + b"".join(b",c%d" % n for n in range(300)) + b"\n1700000000" + b",1" * 301,
            "circuits",
        ),
        (b"meter,timestamp,power_w\n" + b"m" * 300 + b",1700000000,1", "the limit is 256"),
        (zipped(a=zipped(b=zipped(c=zipped(d=TEXT)))), "nested"),
        (b'<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "entities"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, message):
    (tmp_path / "bad.csv").write_bytes(data)
    with pytest.raises(WattcastError, match=rf"bad\.csv: .*{message}"):
        read(tmp_path / "bad.csv")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a=data), lambda data: tarred("a", data)])
def test_a_file_that_unpacks_too_far(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 100_000)
    (tmp_path / "a").write_bytes(pack(TEXT.encode() + b"\n" * 2_000_000))
    with pytest.raises(WattcastError, match="300 times its size"):
        read(tmp_path / "a")


@pytest.mark.parametrize(
    "bad",
    [
        {"unit": "A"},
        {"step": "soon"},
        {"step": "2h"},
        {"stamp": "mid"},
        {"encoding": "zip"},
        {"decimal": ";"},
    ],
)
def test_bad_flags(bad):
    with pytest.raises(WattcastError, match=f"--{next(iter(bad))} is"):
        ReadOptions(**bad)
