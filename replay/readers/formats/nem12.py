"""NEM12, the Australian Energy Market Operator's interval format.

A 200 record opens a stream (supply point, channel, unit, interval), each 300 record holds one day of it,
and 400 records give the quality of ranges of that day. Time is UTC+10 all year.
"""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from ....models.clock import DAY_S, HOUR_S
from ....models.errors import WattcastError
from ..findings import Findings, quoted
from ..options import ReadOptions
from ..recording import Column, Piece, Recording, Series
from ..spool import Spool
from ..tables.header import split
from ..tables.numbers import Numbers, unwrap
from ..tables.stamps import parse_stamps
from ..tables.text import text_blocks
from ..units import UNITS
from ..unpack import File

_MARKET_OFFSET_S = 10 * HOUR_S
_MARKET_ZONE = "Australia/Brisbane"
_OPENING = re.compile(r'^\W*(?:100\W+NEM1[23]|200"?([,;\t|]).*\n\W*300\W)', re.IGNORECASE | re.MULTILINE)
_ROLES = {"E": "import", "B": "export"}


def is_nem12(head: str) -> bool:
    return bool(_OPENING.search(head))


class _Stream:
    def __init__(self, cells: list[str]) -> None:
        if len(cells) < 9 or not cells[8].isdecimal() or int(cells[8][:5]) not in (1, 5, 10, 15, 30, 60):
            raise WattcastError("its interval length must be 5, 15 or 30 minutes")
        self.point, self.suffix, self.step_s = cells[1], cells[4].upper(), int(cells[8]) * 60
        self.unit = UNITS.get(cells[7].lower())
        self.days, self.values = array("d"), array("d")

    @property
    def slots(self) -> int:
        return DAY_S // self.step_s


def read_nem12(file: File, encoding: str, options: ReadOptions, spool: Spool) -> list[Recording]:
    findings = Findings({"format": "NEM12", "clock": "market time, UTC+10 all year"})
    recordings: dict[str, Recording] = {}
    for stream in _streams(file, encoding, options, findings):
        role = _ROLES.get(stream.suffix[:1])
        if role and stream.unit and stream.days:
            offsets_s = np.arange(stream.slots) * stream.step_s - _MARKET_OFFSET_S
            # A later record of a day corrects an earlier one, so it goes first.
            stamps_s = (np.array(stream.days)[::-1, None] * DAY_S + offsets_s).ravel()
            values = np.array(stream.values).reshape(-1, stream.slots)[::-1].ravel()
            piece = Piece(
                spool.park(stamps_s), spool.park(np.full(len(values), stream.step_s)), [spool.park(values)]
            )
            column = Column(
                stream.suffix,
                stream.unit,
                "import" if role == "import" else "export",
                stream.suffix,
                is_counter=False,
            )
            timezone = options.timezone or _MARKET_ZONE
            recording = Recording(stream.point or file.stem, [file], [], findings, timezone, is_named=True)
            recordings.setdefault(stream.point, recording).series.insert(0, Series([column], [piece]))
    if not recordings:
        raise WattcastError(
            "; ".join(["it has no day of an import (E) or export (B) channel", *findings.notes()])
        )
    return list(recordings.values())


def _streams(file: File, encoding: str, options: ReadOptions, findings: Findings) -> Iterator[_Stream]:
    stream, has_day, numbers, separator = None, False, None, ","
    lines = (line for block in text_blocks(file, encoding) for line in block.split("\n")[:-1])
    for number, line in enumerate(lines, 1):
        if not (opening := re.match(r'\W*([1-59]00|250|550)(?:\.0+)?"? *([,;\t|]|$)', line)):
            findings.drop(
                "outside the NEM12 format", bool(line.strip(' \t,;|"')), [f"line {number} {quoted(line)}"]
            )
            continue
        separator = opening[2] or separator
        record, cells = opening[1], [unwrap(cell) for cell in split(line, separator)]
        numbers = numbers or Numbers(options.decimal or ",", separator, findings)
        if record == "250":
            raise WattcastError(
                "it is NEM13, with one reading a bill, which is too coarse: ask for interval data"
            )
        if record == "200":
            if stream:
                yield stream
            try:
                stream, has_day = _Stream(cells), False
            except WattcastError as error:
                raise WattcastError(f"line {number} {quoted(line)}: {error}") from None
        elif record == "300":
            values = [_value(cell, numbers) for cell in cells[2:]]
            quality = cells[2 + stream.slots :][:1] if stream else []
            day = parse_stamps(cells[1:2] or [""]).day[0]
            fits = stream and len(values) >= stream.slots and np.isnan(values[stream.slots :][:1]).all()
            if has_day := bool(stream and fits and not np.isnan(day)):
                assert stream
                stream.days.append(day)
                is_null = quality == ["N"]
                stream.values.extend([np.nan] * stream.slots if is_null else values[: stream.slots])
            else:
                findings.drop(
                    "with a bad date or the wrong count of values", 1, [f"line {number} {quoted(line)}"]
                )
        elif (
            record == "400" and stream and has_day and cells[3:4] == ["N"] and "".join(cells[1:3]).isdecimal()
        ):
            first, last = (min(int(cell[:5] or 0), stream.slots) for cell in cells[1:3])
            for slot in range(max(first, 1), last + 1):
                stream.values[slot - 1 - stream.slots] = np.nan
    if stream:
        yield stream


def _value(cell: str, numbers: Numbers) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = numbers.one(cell)
    return value if abs(value) < 1e20 else np.nan
