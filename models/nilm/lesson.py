"""The recent sub-metered minutes of one meter, in bounded memory, and when to learn from them.

A fit is due after 1, 3, 7 and 14 days of circuits and every 14 days from then on, and when circuits stop
coming. All counts are of readings, so the same readings always give the same models.
"""

import numpy as np

from ..state import stored
from .taught import TaughtModel

MOST_CIRCUITS = 64
LEAST_MINUTES = 360

_DAY = 1440
_EARLY_FITS = (_DAY, 3 * _DAY, 7 * _DAY)
_REFIT_MINUTES = 14 * _DAY
_STOPPED_MINUTES = 15
_FORGET_MINUTES = 2 * _DAY
_MOST_DAYS = 28
_MOST_BYTES = 4_000_000


@stored
class Lesson:
    __slots__ = ("_blocks", "_fitted", "_row", "_rows", "_silence")

    def __init__(self) -> None:
        # Each block is a day of minutes: the rows of its circuits by name, and a table whose first two rows
        # are the minute of the day and the mains.
        self._blocks: list[tuple[dict[str, int], np.ndarray]] = []
        self._row = _DAY
        self._rows = self._fitted = self._silence = 0

    @property
    def over(self) -> bool:
        return self._silence >= _FORGET_MINUTES

    @property
    def has_news(self) -> bool:
        return self._rows >= LEAST_MINUTES and self._rows > self._fitted

    def add(self, minute_of_day: int, power_w: float, circuits: dict[str, float], after_gap: bool) -> bool:
        """Take a reading, with or without circuits. Returns whether a fit is due."""
        resumed = self._silence >= _STOPPED_MINUTES
        self._silence = 0 if circuits else self._silence + 1
        if self._silence >= _STOPPED_MINUTES:
            enough = self._rows - self._fitted > max(_STOPPED_MINUTES, min(_DAY, self._fitted / 4))
            return self._silence == _STOPPED_MINUTES and self.has_news and enough
        if after_gap or resumed:
            self._write(0, np.nan, {})
        self._write(minute_of_day, power_w, circuits)
        self._rows += 1
        return self._rows in _EARLY_FITS or self._rows % _REFIT_MINUTES == 0

    def fit(self) -> TaughtModel | None:
        """A model of the circuits that were read often enough; None if there are none."""
        self._fitted = self._rows
        counts: dict[str, int] = {}
        for rows, table in self._blocks:
            for name, row in rows.items():
                counts[name] = counts.get(name, 0) + int(np.count_nonzero(~np.isnan(table[row])))
        least = max(LEAST_MINUTES / _STOPPED_MINUTES, max(counts.values(), default=0) / 50)
        often = sorted(counts, key=lambda name: (-counts[name], name))[:MOST_CIRCUITS]
        names = sorted(name for name in often if counts[name] >= least)
        if not names:
            return None
        minutes = np.hstack([self._select(rows, table, names) for rows, table in self._blocks])
        minutes = minutes[:, : minutes.shape[1] - _DAY + self._row].astype(np.float64)
        circuits_w = np.where(np.isnan(minutes[1]), np.nan, _held(minutes[2:]))
        return TaughtModel(names, circuits_w, minutes[1], minutes[0].astype(np.int64))

    def _write(self, minute_of_day: int, power_w: float, circuits: dict[str, float]) -> None:
        blocks = self._blocks
        if self._row == _DAY:
            while len(blocks) >= _MOST_DAYS or sum(table.nbytes for _, table in blocks) > _MOST_BYTES:
                del blocks[0]
            blocks.append(({}, np.full((2, _DAY), np.nan, np.float32)))
            self._row = 0
        rows, table = blocks[-1]
        if len(rows) < MOST_CIRCUITS and not circuits.keys() <= rows.keys():
            for name in sorted(circuits.keys() - rows.keys())[: MOST_CIRCUITS - len(rows)]:
                rows[name] = len(rows) + 2
            table = np.vstack([table, np.full((len(rows) + 2 - len(table), _DAY), np.nan, np.float32)])
            blocks[-1] = rows, table
        table[:, self._row] = [minute_of_day, power_w, *(circuits.get(name, np.nan) for name in rows)]
        self._row += 1

    @staticmethod
    def _select(rows: dict[str, int], table: np.ndarray, names: list[str]) -> np.ndarray:
        missing = np.full(_DAY, np.nan, np.float32)
        return np.array([*table[:2], *(table[rows[name]] if name in rows else missing for name in names)])


def _held(circuits_w: np.ndarray) -> np.ndarray:
    """Bridge short holes with the reading before, as for a plug that reports every few minutes."""
    index = np.arange(circuits_w.shape[1])
    read = ~np.isnan(circuits_w)
    before = np.maximum.accumulate(np.where(read, index, -_DAY), axis=1)
    after = np.minimum.accumulate(np.where(read, index, len(index) + _DAY)[:, ::-1], axis=1)[:, ::-1]
    short = after - before <= _STOPPED_MINUTES
    return np.take_along_axis(circuits_w, np.where(short, before, index), axis=1)
