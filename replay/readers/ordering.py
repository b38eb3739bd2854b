"""A series' rows in time order, one for each stamp. Only the stamps are ever all in memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .recording import Piece
from .source import Floats
from .spool import Parked

_PAIRS_COMPARED = 5000


class OrderedRows:
    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._pieces = pieces
        self._piece_starts = np.cumsum([0, *(piece.stamps_s.rows for piece in pieces)])
        stamps_s = np.empty(self._piece_starts[-1])
        for piece, start in zip(pieces, self._piece_starts, strict=False):
            stamps_s[start : start + piece.stamps_s.rows] = piece.stamps_s.load()
        # Each kept row's place in the file, and each repeat's place and the kept row that it repeats.
        self._places: NDArray[np.uint32] | None = None
        self._repeat_places = self.repeated_rows = np.empty(0, np.uint32)
        if not (stamps_s[1:] > stamps_s[:-1]).all() or np.isnan(stamps_s[:1]).any():
            places = np.argsort(stamps_s, kind="stable").astype(np.uint32)
            stamps_s.sort()
            # NaN sorts last.
            stamps_s = stamps_s[: np.searchsorted(stamps_s, np.inf)]
            places = places[: len(stamps_s)]
            repeats = np.flatnonzero(stamps_s[1:] == stamps_s[:-1]) + 1
            self._repeat_places, self.repeated_rows = (
                places[repeats],
                repeats - np.arange(1, len(repeats) + 1),
            )
            if len(repeats):
                places, stamps_s = np.delete(places, repeats), np.delete(stamps_s, repeats)
            self._places = places
        self.stamps_s = stamps_s

    def __len__(self) -> int:
        return len(self.stamps_s)

    def spans_s(self) -> Floats | None:
        spans = [[piece.spans_s] for piece in self._pieces if piece.spans_s]
        return (
            self._take(spans, self._places_of(0, len(self)))[0] if len(spans) == len(self._pieces) else None
        )

    def values(self, columns: Sequence[int], first: int, end: int) -> Floats:
        """[column, row]. Of rows with one stamp the first counts, and later ones only fill its blanks."""
        parked = self._parked(columns)
        values = self._take(parked, self._places_of(first, end))
        low, high = np.searchsorted(self.repeated_rows, [first, end])
        if high > low and np.isnan(values).any():
            rows = self.repeated_rows[low:high][::-1] - first
            repeats = self._take(parked, self._repeat_places[low:high][::-1])
            for column, later in zip(values, repeats, strict=True):
                fills = np.isnan(column[rows]) & ~np.isnan(later)
                column[rows[fills]] = later[fills]
        return values

    def disagreement(self, columns: Sequence[int]) -> float:
        """The share of repeated stamps whose values differ from the first row's, rows of zeros aside."""
        if self._places is None or not len(self.repeated_rows):
            return 0.0
        picked = slice(None, None, len(self.repeated_rows) // _PAIRS_COMPARED + 1)
        parked = self._parked(columns)
        first = self._take(parked, self._places[self.repeated_rows[picked]])
        again = self._take(parked, self._repeat_places[picked])
        differs = ~np.isclose(first, again, rtol=1e-3) & ~np.isnan(first) & ~np.isnan(again)
        telling = ((np.abs(first) > 0) | (np.abs(again) > 0)).any(axis=0)
        return differs.any(axis=0).sum() / max(telling.sum(), 1)

    def _parked(self, columns: Sequence[int]) -> list[list[Parked]]:
        return [[piece.values[column] for column in columns] for piece in self._pieces]

    def _places_of(self, first: int, end: int) -> NDArray[np.integer]:
        return np.arange(first, end) if self._places is None else self._places[first:end]

    def _take(self, parked: list[list[Parked]], places: NDArray[np.integer]) -> Floats:
        taken = np.empty((len(parked[0]), len(places)))
        order = np.argsort(places, kind="stable")
        cuts = np.searchsorted(places[order], self._piece_starts)
        for piece in np.flatnonzero(np.diff(cuts)):
            rows = order[cuts[piece] : cuts[piece + 1]]
            inside = places[rows] - self._piece_starts[piece]
            for column, values in zip(taken, parked[piece], strict=True):
                column[rows] = values.load()[inside]
        return taken
