"""What every format is read into: stamped columns of numbers, not yet judged to be power or anything else."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from .findings import Findings
from .source import Floats
from .spool import Parked
from .units import Unit
from .unpack import File

Role = Literal["import", "export", "circuit"]
_ROWS_JUDGED = 5000


@dataclass(frozen=True)
class Column:
    name: str
    unit: Unit | None = None
    role: Role | None = None
    """Given where the format fixes it."""
    part: str = ""
    """The phase or tariff. Parts of one role are added; an empty part is the whole."""
    is_phase: bool = False
    """A missing phase makes a gap, whereas a missing tariff is only not running."""
    is_counter: bool | None = None
    sign: int = 1
    measured_unit: Unit | None = None
    """The unit that the voltage and current beside it point to."""


class Piece(NamedTuple):
    """Rows in the file's order."""

    stamps_s: Parked
    spans_s: Parked | None
    """The length of each row's interval, where the file gives it."""
    values: list[Parked]


@dataclass(eq=False)
class Series:
    columns: list[Column]
    pieces: list[Piece] = field(default_factory=list)
    key: str = ""
    """What sets these rows apart from the meter's other rows: a register, a sensor."""
    stamps_are_ends: bool = False
    is_tidy: bool = False
    is_foreign: bool = False
    """Its rows give a unit such as m3."""
    unreadable: dict[int, list[str]] = field(default_factory=dict)
    """The first lines without a number, by column."""

    def has_values(self, column: int) -> bool:
        return any(not np.isnan(piece.values[column].load()).all() for piece in self.pieces)

    def sample(self, column: int) -> Floats:
        """The first values, to judge a column by."""
        loaded, rows = [], 0
        for piece in self.pieces:
            values = piece.values[column].load()
            loaded.append(values[np.isfinite(values)][:_ROWS_JUDGED])
            if (rows := rows + len(loaded[-1])) >= _ROWS_JUDGED:
                break
        return np.concatenate(loaded)

    @cached_property
    def usual_gap_s(self) -> float:
        stamps_s = np.concatenate([piece.stamps_s.load()[:_ROWS_JUDGED] for piece in self.pieces[:10]])
        gaps_s = np.diff(np.unique(stamps_s[~np.isnan(stamps_s)]))
        return float(np.median(gaps_s)) if len(gaps_s) else np.nan


@dataclass(eq=False)
class Recording:
    """What one file, or one data set's folder, holds of one meter."""

    meter: str
    files: list[File]
    series: list[Series]
    findings: Findings
    timezone: str | None = None
    group: str | None = None
    identity: str | None = None
    """An account or supply point that marks other files as the same meter's."""
    is_named: bool = False
    """The name does not come from the file's name."""
    is_table: bool = False
    sums_circuits: bool = False
    """There is no whole-house column."""


class Use(NamedTuple):
    """A column that goes into a meter's readings, with its role and unit settled."""

    series: Series
    place: int
    column: Column
