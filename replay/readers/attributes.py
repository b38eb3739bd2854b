"""What is known about each home, from a table with a row a meter."""

import csv
import io
import math
from collections import Counter
from pathlib import Path

from ...models.errors import WattcastError
from .findings import Findings, quoted
from .limits import MAX_COLUMNS
from .options import ReadOptions
from .side_files import read_side_file
from .tables.header import kind_of
from .tables.labels import label
from .tables.numbers import Numbers, is_number, unwrap
from .tables.text import find_encoding, text_blocks
from .unpack import File

Attributes = dict[str, dict[str, str | float]]
_Rows = list[tuple[int, list[str]]]
# In a column of categories, `None` or `unknown` may be one of them.
_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "-", "?"}


def read_attributes(
    path: Path | str, options: ReadOptions | None = None, notes: list[str] | None = None
) -> Attributes:
    """By meter and column. A column of numbers gives floats; a blank cell gives no entry.

    What had to be assumed or dropped is added to `notes`.
    """

    def read(file: File, own: ReadOptions, findings: Findings) -> Attributes:
        attributes = _read(file, own, findings)
        if notes is not None:
            notes.extend(findings.notes())
        return attributes

    return read_side_file(path, options or ReadOptions(), read)


def _read(file: File, options: ReadOptions, findings: Findings) -> Attributes:
    text = "".join(text_blocks(file, find_encoding(file, options.encoding, findings)))
    separator = max("\t;|,", key=lambda separator: _regularity(_rows(text[:65_536], separator)))
    rows = _rows(text, separator)
    names, rows = _below_header(rows)
    meter = max(range(len(names)), key=lambda column: _names_meters(names[column]))
    if not any(_names_meters(names[meter])):
        findings.note(f"the column {quoted(names[meter])} was taken to name the meters")
    by_meter: dict[str, list[str]] = {}
    for line, cells in rows:
        shown = f"line {line} {quoted(separator.join(cells))}"
        if any(cells[len(names) :]):
            raise WattcastError(
                f"{shown} has more cells than the header: put text that holds a separator in quotes"
            )
        cells = (cells + [""] * len(names))[: len(names)]
        if not cells[meter] or cells[meter].startswith(("#", "```")):
            findings.drop("with no meter", 1, [shown])
        elif cells != names and by_meter.setdefault(cells[meter], cells) != cells:
            raise WattcastError(f"{shown} gives the meter {quoted(cells[meter])} again, with other values")
    if not by_meter:
        raise WattcastError("there are no rows below the header")

    attributes: Attributes = {name: {} for name in by_meter}
    columns = {
        name: {one: cells[column] for one, cells in by_meter.items() if cells[column].lower() not in _BLANK}
        for column, name in enumerate(names)
        if column != meter and name
    }
    numeric = {name for name, cells in columns.items() if all(map(_is_quantity, cells.values()))}
    numbers = Numbers(options.decimal, separator, findings)
    numbers.settle(cell for name in numeric for cell in columns[name].values())
    for name, cells in columns.items():
        # `STD` and `Std` are one category, under its usual spelling.
        spelling = {cell.casefold(): cell for cell, _ in reversed(Counter(cells.values()).most_common())}
        for one, cell in cells.items():
            value = numbers.one(cell) if name in numeric else spelling[cell.casefold()]
            if isinstance(value, str) or math.isfinite(value):
                attributes[one][name] = value
    return attributes


def _rows(text: str, separator: str) -> _Rows:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            cells = [" ".join(unwrap(cell).split()) for cell in row]
            if any(cells):
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise WattcastError(f"line {reader.line_num} cannot be split into cells ({error})") from None
    return rows


def _regularity(rows: _Rows) -> int:
    """How many rows have the usual width, if that is above one."""
    return max(Counter(len(cells) for _, cells in rows if len(cells) > 1).values(), default=0)


def _below_header(rows: _Rows) -> tuple[list[str], _Rows]:
    filled = [sum(map(bool, cells)) for _, cells in rows]
    usual = Counter(count for count in filled if count > 1).most_common(1)
    if not usual:
        raise WattcastError("it needs a header, a column of meters and at least one more")
    wide = [row for row, count in enumerate(filled[:200]) if count >= max(usual[0][0] - 1, 2)]
    full = [row for row in wide if filled[row] >= usual[0][0]] or wide or [0]
    header = next(
        (row for row in wide[:5] if row in full and any(any(_names_meters(c)) for c in rows[row][1])), full[0]
    )
    names = rows[header][1]
    if len(names) > MAX_COLUMNS:
        raise WattcastError(f"it has over {MAX_COLUMNS:,} columns, the limit")
    if twice := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise WattcastError(f"the header has {quoted(twice[0])} twice: rename one")
    return names, rows[header + 1 :]


def _names_meters(name: str) -> tuple[bool, bool, bool]:
    meaning = label(name)
    is_bare = len(meaning.words) == 1 or (len(meaning.words) == 2 and meaning.says("identifier"))
    return (
        is_bare and meaning.words[0] in ("meter", "meterid"),
        is_bare and meaning.says("supply_point", "meter"),
        meaning.words == ("id",),
    )


def _is_quantity(cell: str) -> bool:
    """A code with a leading zero, such as a postcode, is a category."""
    is_code = cell[:1] == "0" and cell[1:2].isdigit()
    return kind_of(cell) != "text" and is_number(cell) and not is_code and not cell[-1].isalpha()
