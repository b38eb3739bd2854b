"""`wattcast inspect`."""

import json as json_module
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ..models.text import printable
from ..replay.readers import ReadOptions, open_meters
from ..replay.readers.findings import counted, duration_text
from ..replay.readers.summary import summarize

_TOPICS = (
    "format",
    "text",
    "meter",
    "time",
    "dates",
    "clock",
    "stamps",
    "import",
    "export",
    "unused",
    "values",
    "rows",
)
_FILES_SHOWN = 3


def command(
    paths: Annotated[list[Path], typer.Argument(help="Files, folders or archives.", show_default=False)],
    options: ReadOptions,
    json: Annotated[bool, "Print one JSON object."] = False,
) -> None:
    """Show how a file is understood: its columns, clock and units, its gaps, and its energy."""
    meters = [summarize(source) for source in open_meters(paths, options)]
    if json:
        print(json_module.dumps({"meters": meters}, indent=1))
        return
    for meter in meters:
        print(printable(meter["meter"]))
        for topic, text in _lines(meter):
            print(f"  {topic:<10}{printable(text)}")


def _lines(meter: dict[str, Any]) -> Iterator[tuple[str, str]]:
    more = len(meter["files"]) - _FILES_SHOWN
    yield "files", ", ".join(meter["files"][:_FILES_SHOWN]) + (f" and {more} more" if more > 0 else "")
    yield from ((topic, meter["understood"][topic]) for topic in _TOPICS if topic in meter["understood"])
    if meter["circuits"]:
        yield "circuits", ", ".join(meter["circuits"])
    yield "zone", meter["timezone"] or "not known, so UTC"
    yield "period", f"{meter['first']} to {meter['end']}"
    steps = meter["readings_by_step_s"].items()
    yield "readings", ", ".join(f"{count:,} of {duration_text(step_s)}" for step_s, count in steps)
    yield "power", f"{meter['min_w']:,.0f} to {meter['max_w']:,.0f} W, mean {meter['mean_w']:,.0f} W"
    yield "energy", f"import {meter['import_kwh']:,.2f} kWh, export {meter['export_kwh']:,.2f} kWh"
    missing = f"{counted(meter['gaps'], 'gap')}, {duration_text(meter['missing_s'])} in all"
    yield "gaps", missing if meter["gaps"] else "none"
    for gap in meter["longest_gaps"][:3]:
        yield "", f"{duration_text(gap['length_s'])} from {gap['from']}"
    yield from (("note", note) for note in meter["notes"])
