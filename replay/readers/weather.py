"""Outdoor temperatures from a table, read with the same care as a meter's file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...models.clock import DAY_S, HOUR_S
from ...models.errors import WattcastError
from ...stream.messages import iso
from .findings import listed, quoted
from .formats.research_tables import AMPDS_ZONE
from .options import ReadOptions
from .recording import Column, Piece, Series
from .side_files import read_side_file
from .source import Floats, Ints
from .spool import Spool
from .tables.numbers import is_number, unwrap
from .tables.placing import place_in_time
from .tables.table import Table
from .tables.time_columns import Moment, TimeColumns, find_time_columns
from .tables.timeline import Timeline

_COLDEST_C, _HOTTEST_C = -90, 60


@dataclass(frozen=True)
class Temperatures:
    """One region's temperatures by rising stamp. `issued_s` is given only for forecasts."""

    region: str | None
    timestamp_s: Ints
    temperature_c: Floats
    issued_s: Ints | None
    notes: list[str]


def read_weather(path: Path | str, options: ReadOptions | None = None) -> list[Temperatures]:
    """One entry for each region. The first carries the file's notes."""
    return read_side_file(
        path, options or ReadOptions(), lambda file, own, found: _read(Table(file, own, found), own)
    )


def _read(table: Table, options: ReadOptions) -> list[Temperatures]:
    times = find_time_columns(table, options)
    if times is None:
        raise WattcastError(f"no dates were found in the columns {listed(table.names)}")
    free = [column for column in range(len(table.names)) if column not in times.moment.columns]
    issued = next((c for c in free if table.kinds[c] == "time" and table.label(c).says("issued")), None)
    region = _region_column(table, free)
    value = _temperature_column(table, [c for c in free if c not in (*times.others, issued, region)])
    table.numbers.settle(table.sample[value])
    times.end = times.duration = None
    timelines = [Timeline(table, times, options)]
    if issued is not None:
        timelines.append(Timeline(table, TimeColumns(Moment((issued,)), zone=times.zone), options))
    if table.file.stem.lower() == "climate_hourlyweather":
        timelines[0].zone, timelines[0].is_standard_time = AMPDS_ZONE, True

    texts = [
        column for timeline in timelines for column in (*timeline.text_columns, *timeline.number_columns)
    ]
    parts, regions = [], []
    for chunk in table.chunks(texts if region is None else [*texts, region], [value]):
        read = [timeline.read(chunk) for timeline in timelines]
        is_dated = ~np.isnan(sum(one.written_s for one in read))
        table.drop(chunk, ~is_dated, "with no readable time")
        table.drop(chunk, is_dated & chunk.overflows, "with more cells than the header")
        values, rows = table.numbers.parse(chunk.columns[value]), is_dated & ~chunk.overflows
        table.drop(chunk, rows & np.isnan(values), "with no temperature")
        parts.append(np.array([values, *(field for one in read for field in one[:2])])[:, rows])
        regions += [""] * int(rows.sum()) if region is None else map(unwrap, chunk.columns[region][rows])
    values, *clocks = np.concatenate(parts, axis=1)
    if not len(values):
        raise WattcastError("; ".join(["no row can be read", *table.findings.notes()[-1:]]))
    temperature_c = _in_celsius(values, table, value)
    names, codes = np.unique(np.array(regions, object), return_inverse=True)
    order, spool, found = np.argsort(codes, kind="stable"), Spool(), []
    for name, rows in zip(names, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), strict=True):
        stamps_s = [
            _unix_s(clocks[2 * n][rows], clocks[2 * n + 1][rows], timeline, issued is not None, table, spool)
            for n, timeline in enumerate(timelines)
        ]
        found.append(_ordered(name or None, np.array(stamps_s), temperature_c[rows], table))
    found = [one for one in found if len(one.timestamp_s)]
    if not found:
        raise WattcastError("; ".join(["no row has a temperature", *table.findings.notes()[-1:]]))
    found[0].notes.extend(table.findings.notes())
    return found


def _region_column(table: Table, free: list[int]) -> int | None:
    """A station's name is a region only where there are several: one alone serves every meter."""
    named = [
        column for column in free if table.label(column).says("region") and table.kinds[column] != "blank"
    ]
    named = [
        column for column in named if not table.label(column).says("zone", "temperature", "other_quantity")
    ]
    exact = (column for column in named if table.label(column).words == ("region",))
    is_name = (
        column
        for column in named
        if not any("." in cell and is_number(cell) for cell in table.sample[column])
    )
    return next(
        exact, next((column for column in is_name if len(set(table.sample[column]) - {""}) > 1), None)
    )


def _temperature_column(table: Table, free: list[int]) -> int:
    numeric = [column for column in free if any(map(is_number, table.sample[column]))]
    named = [
        column
        for column in numeric
        if table.label(column).says("temperature")
        or {"celsius", "fahrenheit"} & set(table.label(column).words)
        if not table.label(column).says("not_air")
    ]
    named = [column for column in named if not table.label(column).says("extreme")] or named
    if not named and len(numeric) == 1 and not table.label(numeric[0]).names_a_quantity:
        named = numeric
    if not named:
        raise WattcastError(f"none of {listed(table.names)} is a temperature: call its column temperature_c")
    if len(named) > 1 or not table.label(named[0]).says("temperature"):
        table.findings.note(f"{quoted(table.names[named[0]])} was taken as the outdoor temperature")
    return named[0]


def _in_celsius(values: Floats, table: Table, column: int) -> Floats:
    words, name = set(table.label(column).words), quoted(table.names[column])
    words |= {cell[-1:].lower() for cell in table.sample[column]}
    known = values[np.abs(values) < 900]
    high = np.quantile(known, 0.9) if len(known) else 0.0
    if words & {"f", "fahrenheit", "degf", "tmpf"}:
        return ((values - 32) / 1.8).round(3)
    if words & {"k", "kelvin"} or (len(known) and 200 < known.min() <= known.max() < 335):
        table.findings.note(f"{name} was read in kelvin")
        return (values - 273.15).round(3)
    if not words & {"c", "celsius", "degc"}:
        if high > 48:
            raise WattcastError(f"{name} is too high for °C: if it is in °F, call it temperature_f")
        table.findings.note(f"{name} has no unit, and was read in °C; call it temperature_f if it is in °F")
    return values


def _unix_s(
    written_s: Floats, offset_s: Floats, timeline: Timeline, repeats: bool, table: Table, spool: Spool
) -> Floats:
    back = np.arange(len(written_s))
    if repeats:
        # Each run of a forecast has the same stamps again, which is no clock change.
        pairs, back = np.unique(
            np.c_[written_s, np.nan_to_num(offset_s, nan=np.inf)], axis=0, return_inverse=True
        )
        written_s, offset_s = pairs[:, 0], np.where(np.isinf(pairs[:, 1]), np.nan, pairs[:, 1])
    series = Series([Column("")], [Piece(spool.park(written_s), None, [spool.park(np.ones(len(written_s)))])])
    zone = timeline.zone or (None if np.isnan(offset_s).any() else "UTC")
    place_in_time(series, [spool.park(offset_s)], zone, timeline.is_standard_time, spool, table.findings)
    return series.pieces[0].stamps_s.load()[back.ravel()]


def _ordered(region: str | None, stamps_s: Floats, temperature_c: Floats, table: Table) -> Temperatures:
    """`stamps_s` holds the stamps, and then the issue times if there are any."""
    is_read = ~np.isnan(stamps_s.sum(axis=0) + temperature_c)
    is_usable = is_read & (temperature_c >= _COLDEST_C) & (temperature_c <= _HOTTEST_C)
    lost = is_read & ~is_usable
    shown = (
        f"{value:g} at {iso(int(s))}" for value, s in zip(temperature_c[lost], stamps_s[0, lost], strict=True)
    )
    table.findings.drop("with an impossible temperature", lost.sum(), shown)
    usable_s = stamps_s[:, is_usable].astype(np.int64)
    ordered_s, first = np.unique(usable_s, axis=1, return_index=True)
    repeated_s = np.delete(usable_s[0], first)
    table.findings.drop("with a repeated stamp", len(repeated_s), (iso(int(s)) for s in repeated_s))
    gaps_s = np.diff(np.unique(ordered_s[0]))
    if len(gaps_s) > 1 and gaps_s.min() >= DAY_S - HOUR_S:
        # A day's mean, stamped at its midnight, would also tell the future.
        raise WattcastError("its temperatures are daily, which is too coarse: hourly ones are needed")
    issued_s = ordered_s[1] if len(ordered_s) > 1 else None
    return Temperatures(region, ordered_s[0], temperature_c[is_usable][first], issued_s, [])
