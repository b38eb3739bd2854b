"""Telling a table's rows apart: by meter, by register, and by the heading of their section."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..recording import Series
from .labels import label
from .layout import Layout, unit_in_title
from .numbers import unwrap
from .table import Chunk, Table

SECTION = -1
"""The place of a made-up column that holds each row's heading."""

# Australian channel codes, also outside NEM12.
_CHANNELS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}


class Sections:
    """A repeated header may rename the one column of values: `Energy delivered`, later `Energy received`."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._place = next(iter(layout.values)) if len(layout.values) == 1 else None
        self._first_heading = "" if self._place is None else table.names[self._place]
        self._heading = ""

    def mark(self, chunk: Chunk, is_undated: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Add the column to the chunk, and return which rows are headings."""
        headings, is_heading = [self._heading], np.zeros(len(is_undated), bool)
        if self._place is not None and (cells := chunk.columns[self._place]).dtype == object:
            for row in np.flatnonzero(is_undated):
                cell = " ".join(unwrap(cells[row]).split())
                if not re.search(r"\d\d", cell) and label(cell).says("import", "export", "consumption"):
                    is_heading[row] = True
                    headings.append("" if cell == self._first_heading else cell)
        self._heading = headings[-1]
        chunk.columns[SECTION] = np.array(headings, object)[np.cumsum(is_heading)]
        return is_heading


def rows_by_key(
    chunk: Chunk, keys: list[int], usable: NDArray[np.bool_], per_line: int
) -> Iterator[tuple[tuple[str, ...], NDArray[np.intp]]]:
    import pandas as pd

    rows = np.flatnonzero(usable)
    if not len(rows):
        return
    codes = np.zeros(len(rows), np.int64)
    for column in keys:
        cells = chunk.columns[column]
        if not (cells == cells[0]).all():
            own, distinct = pd.factorize(cells[rows // per_line])
            codes = pd.factorize(codes * len(distinct) + own)[0]
    order = np.argsort(codes, kind="stable")
    for group in np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1):
        line = int(group[0]) // per_line
        yield tuple(unwrap(chunk.columns[column][line]) for column in keys), group


def series_for(cells: dict[int, str], table: Table, layout: Layout) -> Series:
    """An empty series for the rows that have these cells. Its columns are named by them."""
    units = {column: label(cells[column]).unit for column in (SECTION, *layout.keys)}
    parts = []
    for column, unit in units.items():
        cell = cells[column]
        if len(cell) == 1 and not unit:
            # A bare `1` or `A` means something only with its column's name.
            cell = f"{table.names[column]} {cell}"
        elif (code := re.search(r"(?:^|[#_])([EBQK])(\d)$", cell)) and table.label(column).says("register"):
            cell = f"{_CHANNELS[code[1]]} {code[2]}"
        parts.append(cell)
    key, unit = " ".join(filter(None, parts)), next(filter(None, reversed(units.values())), None)
    columns = [
        replace(
            column,
            name=f"{key} {column.name}" if key and len(layout.values) > 1 else key or column.name,
            unit=unit or column.unit or unit_in_title(table),
        )
        for column in layout.values.values()
    ]
    is_foreign = any(table.label(c).says("unit") and cells[c] and not units[c] for c in layout.keys)
    return Series(columns, key=key, is_tidy=layout.is_tidy, is_foreign=is_foreign)
