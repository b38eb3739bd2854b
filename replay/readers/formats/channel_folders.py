"""REDD and UK-DALE: a folder a house, with `labels.dat` and a `channel_N.dat` of stamps and watts each."""

import re
from collections import Counter
from dataclasses import replace

from ....models.errors import WattcastError
from ..findings import Findings
from ..options import ReadOptions
from ..recording import Column, Recording
from ..spool import Spool
from ..tables.layout import Layout
from ..tables.reading import read_table
from ..tables.table import Table
from ..tables.text import find_encoding, text_blocks
from ..units import WATT
from ..unpack import File, blaming

CHANNEL = re.compile(r"channel_(\d{1,6})\.dat(?:\.\w+)?", re.IGNORECASE)
LABELS = re.compile(r"labels\.dat(?:\.\w+)?", re.IGNORECASE)
SUM_NOTE = "there is no whole-house channel, so the sum of the circuits stands for it"
_MAINS = re.compile(r"mains(?:_\d)?|aggregate")
# In North America these draw from both legs, and so take two channels.
_TWO_LEG_LOADS = re.compile(r"oven|dryer|heat|subpanel|air_cond|stove")


def read_labels(file: File) -> dict[int, str]:
    """A number and a name on each line."""
    with blaming(file.shown):
        text = "".join(text_blocks(file, find_encoding(file, None, Findings())))
    found = re.finditer(r"^\W*(?:sub)?(\d{1,6})[ \t,;:]+(\S.*)$", text, re.MULTILINE)
    return {int(match[1]): " ".join(match[2].strip('" \t').split()) for match in found}


def read_house(labels: File, files: list[File], options: ReadOptions, spool: Spool) -> Recording:
    names = read_labels(labels)
    channels = {int(match[1]): file for file in files if (match := CHANNEL.fullmatch(file.shown.name))}
    if not channels:
        raise WattcastError("it has labels but no channel_N.dat files")
    is_uk_dale = "aggregate" in map(str.lower, names.values())
    findings = Findings({"format": "UK-DALE" if is_uk_dale else "REDD"})
    timezone = options.timezone or ("Europe/London" if is_uk_dale else "America/New_York")
    folder = labels.shown.parent
    meter = folder.name if folder.name not in ("", "..") else labels.path.resolve().parent.name
    recording = Recording(meter.split(".")[0], [], [], findings, timezone, is_named=True)
    legs = {number for number, name in names.items() if _MAINS.fullmatch(name.lower())}
    recording.sums_circuits = not legs or not legs <= set(channels)
    if recording.sums_circuits:
        findings.note(SUM_NOTE)
    times_named = Counter(names.values())
    for number, file in sorted(channels.items()):
        name = names.get(number, f"channel_{number}")
        if number in legs:
            if recording.sums_circuits:
                continue
            column = Column(f"{name} {number}", WATT, "import", str(number), is_phase=True)
        else:
            is_one_load = not is_uk_dale and _TWO_LEG_LOADS.search(name)
            column = Column(
                name if times_named[name] < 2 or is_one_load else f"{name}_{number}",
                WATT,
                "circuit",
                str(number),
            )
        try:
            with blaming(file.shown):
                own = ReadOptions(timezone=timezone, time_column="1", hold=options.hold)
                table = Table(file, own, Findings())
                if len(table.names) < 2:
                    raise WattcastError("each line must hold Unix seconds and watts")
                (channel,) = read_table(table, own, spool, Layout({1: column}, timezone=timezone))
        except WattcastError as error:
            if number in legs:
                raise
            findings.note(f"left out {error}")
            continue
        findings.absorb(replace(channel.findings, understood={}))
        recording.files.append(file)
        recording.series += channel.series
    if not recording.series:
        raise WattcastError(f"none of its channels can be read. {findings.notes()[-1]}")
    return recording
