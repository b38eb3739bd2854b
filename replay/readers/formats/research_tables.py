"""Research data sets that are tables: AMPds2, RAE, REFIT and tracebase. Their columns need no guessing."""

import re
from dataclasses import replace

import numpy as np

from ....models.errors import WattcastError
from ..options import ReadOptions
from ..recording import Column, Recording
from ..spool import Spool
from ..tables.layout import Layout
from ..tables.reading import read_table
from ..tables.table import Table
from ..units import WATT
from ..unpack import File
from .channel_folders import SUM_NOTE, read_labels

AMPDS_ZONE = "America/Vancouver"
AMPDS_METERS = "WHE RSE GRE MHE B1E BME CWE DWE EQE FRE HPE OFE UTE WOE B2E CDE DNE EBE FGE HTE OUE TVE UNE"
AMPDS_METER_FILE = re.compile(rf"(?:Electricity_)?({AMPDS_METERS.replace(' ', '|')})", re.IGNORECASE)
AMPDS_QUANTITY_FILE = re.compile(r"Electricity_([PQSI])", re.IGNORECASE)
_AMPDS_SUMS = ("ME", "WHE", "MHE", "UNE")
_TRACEBASE_FILE = re.compile(r"(.*?)_\d{4}\.\d\d\.\d\d.*\.csv(?:\.\w+)?")


def read_research_table(
    table: Table, beside: list[File], options: ReadOptions, spool: Spool
) -> Recording | None:
    """None if the table is none of these. `beside` are the other files of its folder."""
    places = {re.sub(r"[\W_]", "", name.upper()): place for place, name in enumerate(table.names)}
    if {"WHE", "FGE"} <= set(places) or ({"WHE", "UNIXTS"} <= set(places)):
        return _ampds_by_quantity(table, places, options, spool)
    if {"P", "PT", "DPF"} <= set(places):
        return _ampds_by_meter(table, places, options, spool)
    if {"UNIXTS", "MAINS", "SUB1"} <= set(places):
        return _rae(table, places, beside, options, spool)
    if {"UNIX", "AGGREGATE", "APPLIANCE1"} <= set(places):
        columns = _circuits(table, [place for name, place in places.items() if name.startswith("APPLIANCE")])
        columns = _mains(table, places["AGGREGATE"]) | columns
        return _read(table, "REFIT", "Europe/London", places["UNIX"], columns, options, spool)
    if (
        (named := _TRACEBASE_FILE.fullmatch(table.file.shown.name))
        and not table.has_header
        and len(places) == 3
    ):
        columns = {1: Column("1 s mean", WATT, "import")}
        recording = _read(
            table, "tracebase", "Europe/Berlin", 0, columns, replace(options, day_first=True), spool
        )
        recording.group = table.file.shown.parent.name or table.file.path.resolve().parent.name
        if beside:
            recording.meter, recording.is_named = f"{recording.group}-{named[1]}", True
        return recording
    return None


def _mains(table: Table, place: int) -> dict[int, Column]:
    return {place: Column(table.names[place], WATT, "import")}


def _circuits(table: Table, places: list[int]) -> dict[int, Column]:
    return {place: Column(table.names[place], WATT, "circuit") for place in places}


def _read(
    table: Table,
    name: str,
    timezone: str,
    time: int | None,
    columns: dict[int, Column],
    options: ReadOptions,
    spool: Spool,
) -> Recording:
    table.findings.understood["format"] = name
    if time is not None and not options.time_column:
        options = replace(options, time_column=table.names[time])
    (recording,) = read_table(table, options, spool, Layout(columns, timezone=timezone))
    return recording


def _ampds_by_quantity(table: Table, places: dict[str, int], options: ReadOptions, spool: Spool) -> Recording:
    quantity = AMPDS_QUANTITY_FILE.fullmatch(table.file.stem)
    if quantity and quantity[1].upper() in "QI":
        raise WattcastError("it holds current or reactive power: real power is in Electricity_P")
    # Where M_E is given it is the whole house, and WHE the main house only. Wh an hour are watts.
    circuits = [
        place for name, place in places.items() if name in AMPDS_METERS.split() and name not in _AMPDS_SUMS
    ]
    columns = _mains(table, places.get("ME", places["WHE"])) | _circuits(table, circuits)
    return _read(table, "AMPds", AMPDS_ZONE, None, columns, options, spool)


def _ampds_by_meter(table: Table, places: dict[str, int], options: ReadOptions, spool: Spool) -> Recording:
    recording = _read(table, "AMPds", AMPDS_ZONE, None, _mains(table, places["P"]), options, spool)
    code = AMPDS_METER_FILE.fullmatch(table.file.stem)
    if code and code[1].upper() != "WHE":
        recording.findings.note(f"{code[1]} is one circuit of the AMPds house, not the whole house")
    return recording


def join_ampds_meters(meters: dict[str, Recording]) -> Recording:
    """The per-meter files of one folder, by their codes, as one house."""
    first = meters.get("WHE", next(iter(meters.values())))
    folder = first.files[0].shown.parent.name or first.files[0].path.resolve().parent.name
    house = replace(first, meter=folder.split(".")[0] or first.meter, files=[], series=[], is_table=False)
    house.findings = replace(first.findings, assumptions=[], dropped={})
    house.sums_circuits = "WHE" not in meters
    if house.sums_circuits:
        house.findings.note(SUM_NOTE)
    for code, recording in meters.items():
        if code == "WHE" or code not in _AMPDS_SUMS:
            (series,) = recording.series
            series.columns = [Column(code, WATT, "import" if code == "WHE" else "circuit")]
            house.series.append(series)
            house.files += recording.files
            house.findings.absorb(replace(recording.findings, assumptions=[]))
    return house


def _rae(
    table: Table, places: dict[str, int], beside: list[File], options: ReadOptions, spool: Spool
) -> Recording:
    house = table.file.stem.split("_")[0]
    on_disk = table.file.path.with_name(f"{house}_labels.txt")
    files = [*beside, *([File(on_disk, on_disk)] if on_disk.is_file() else [])]
    names = next((read_labels(file) for file in files if file.shown.name == on_disk.name), {})
    subs = {int(name[3:]): place for name, place in places.items() if re.fullmatch(r"SUB\d{1,3}", name)}

    def sample(place: int) -> np.ndarray:
        return np.array([table.numbers.one(cell) for cell in table.sample[place]])

    columns = _mains(table, places["MAINS"])
    if 2 in subs and len(subs) > 2:
        legs_w, mains_w = sample(subs[1]) + sample(subs[2]), sample(places["MAINS"])
        others_draw = any(np.nansum(sample(place)) > 0 for number, place in subs.items() if number > 2)
        if house == "house2" or (others_draw and np.isclose(legs_w, mains_w, atol=1).mean() > 0.9):
            for number in (1, 2):
                columns[subs.pop(number)] = Column(f"sub{number}", WATT, "import", str(number), is_phase=True)
    for number, place in subs.items():
        # The two legs of a 240 V load share a label, and are added.
        columns[place] = Column(names.get(number, f"sub{number}"), WATT, "circuit", str(number))
    recording = _read(table, "RAE", AMPDS_ZONE, places["UNIXTS"], columns, options, spool)
    if re.fullmatch(r"house\d+", house):
        recording.identity = f"RAE {house}"
    return recording
