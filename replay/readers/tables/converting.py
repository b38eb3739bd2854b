"""Workbooks and JSON records, written out as CSV for the one table reader."""

import csv
import datetime
import json
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ....models.errors import WattcastError
from ..findings import listed, quoted
from ..limits import MAX_COLUMNS, MAX_JSON_BYTES
from ..unpack import File
from .text import text_blocks


def sheets_of(file: File, wanted: str | None, scratch: Path) -> dict[str, File]:
    import openpyxl

    sheets = {}
    with file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for sheet in workbook.worksheets:
                if wanted is None or sheet.title.casefold() == wanted.casefold():
                    # The size that a sheet declares is often wrong.
                    getattr(sheet, "reset_dimensions")()  # noqa: B009
                    sheets[sheet.title] = _written(sheet.iter_rows(values_only=True), file, scratch)
        except WattcastError:
            raise
        except Exception as error:
            # openpyxl lets out whatever its XML and zip layers raise.
            raise WattcastError(f"the workbook is damaged ({error})") from None
    if not sheets:
        raise WattcastError(
            f"--sheet is {quoted(wanted or '')}, and the sheets are {listed(workbook.sheetnames)}"
        )
    return sheets


def records_of(file: File, encoding: str, scratch: Path) -> File:
    """JSON lines, or the longest list of records in one document. Nested fields are joined by spaces."""
    try:
        names: dict[str, None] = {}
        for record in _records(file, encoding):
            names.update(dict.fromkeys(record))
            if len(names) > MAX_COLUMNS:
                raise WattcastError(f"its records have over {MAX_COLUMNS:,} fields, the limit")
        rows = ([record.get(name) for name in names] for record in _records(file, encoding))
        return _written(rows, file, scratch, list(names))
    except (json.JSONDecodeError, RecursionError) as error:
        raise WattcastError(f"it is not valid JSON ({error})") from None


def _records(file: File, encoding: str) -> Iterator[dict[str, Any]]:
    with file.open() as stream:
        first_line = stream.readline(2**16).decode(encoding, "replace").strip("\ufeff \r\n")
        is_lines = first_line.startswith("{") and first_line.endswith("}") and bool(stream.read(64).strip())
    if is_lines:
        lines = (line for block in text_blocks(file, encoding) for line in block.split("\n") if line.strip())
        yield from (_flat(_loads(line)) for line in lines)
        return
    data = file.head(MAX_JSON_BYTES + 1)
    if len(data) > MAX_JSON_BYTES:
        raise WattcastError(
            f"a JSON document is limited to {MAX_JSON_BYTES >> 20} MB: save one record a line"
        )
    yield from map(_flat, _longest_list(_loads(data.decode(encoding, "replace").lstrip("\ufeff"))))


def _loads(text: str) -> Any:
    return json.loads(text, parse_int=str, parse_float=str)


def _longest_list(value: Any) -> list[Any]:
    children = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    own = children if isinstance(value, list) and all(isinstance(c, dict | list) for c in children) else []
    return max([own, *map(_longest_list, children)], key=len)


def _flat(value: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(value, list):
        value = {f"column {place}": item for place, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        return {prefix: value}
    flat = {}
    for name, item in value.items():
        flat |= _flat(item, name if prefix in ("", "circuits") else f"{prefix} {name}")
    return flat


def _written(
    rows: Iterable[Iterable[Any]], file: File, scratch: Path, header: list[str] | None = None
) -> File:
    with tempfile.NamedTemporaryFile(
        "w", dir=scratch, delete=False, encoding="utf-8-sig", errors="replace"
    ) as text:
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        if header:
            writer.writerow(map(_text, header))
        writer.writerows(map(_text, row) for row in rows)
    return File(Path(text.name), file.shown)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime):
        # Days are stored as floats, so that 00:15 may come back as 00:14:59.999.
        is_datetime_max = cell.year == datetime.MAXYEAR
        cell = cell if is_datetime_max else (cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        return cell.strftime("24:00:00") if cell == datetime.datetime(1900, 1, 1) else cell.isoformat()
    return "" if cell is None else " ".join(str(cell).split())
