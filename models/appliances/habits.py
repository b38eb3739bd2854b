"""What a home's appliances are doing now, and what they usually do."""

import numpy as np

from ..kernel import Bools, Floats, Ints
from ..options import Context
from ..state import stored
from . import durations
from .durations import AGE_BINS, AT_RISK, PAIR_BINS

# Pairs grow with the square, so only this many appliances, those that use most energy, are in the graph.
GRAPH_SIZE = 12
_HALF_LIFE_DAYS = 28
_DAILY_FADE = np.float32(0.5 ** (1 / _HALF_LIFE_DAYS))


@stored
class Habits:
    """Life tables and present spells, by slot of the disaggregator."""

    __slots__ = (
        "by_hour",
        "day",
        "hourly",
        "ids",
        "members",
        "pair_spells",
        "pair_tables",
        "season",
        "spells",
        "switches",
        "tables",
    )

    def __init__(self, context: Context, pair_bins: int = PAIR_BINS) -> None:
        contexts = 5 if context in ("seasonal", "both") else 1
        self.by_hour = context in ("time-of-day", "both")
        self.day = self.season = 0
        self.ids: Ints = np.zeros(0, np.int64)
        self.members: Ints = np.zeros(0, np.int64)
        self.tables = durations.new_tables(contexts, 0, AGE_BINS)
        self.pair_tables = durations.new_tables(contexts, 0, pair_bins)
        self.hourly: Floats = np.zeros((0, 2, 24), np.float32)
        self.spells: Ints = np.zeros((0, 3), np.int32)
        self.pair_spells: Ints = np.zeros((0, 3), np.int32)
        self.switches: Ints = np.zeros((0, 2), np.int32)

    def follow(self, ids: Ints) -> None:
        """Keep the habits of each id, wherever it now sits, and start afresh for new ones."""
        if np.array_equal(ids, self.ids):
            return
        slot_of = {appliance: slot for slot, appliance in enumerate(self.ids.tolist()) if appliance}
        before = np.array([slot_of.get(appliance, -1) for appliance in ids.tolist()], np.int64)
        member_ids = self.ids[self.members]
        self.tables = _take(self.tables, before, axis=1)
        self.hourly = _take(self.hourly, before, axis=0)
        self.spells = _take(self.spells, before, axis=0)
        self.switches = np.zeros((len(ids), 2), np.int32)
        self.ids = ids.astype(np.int64)
        priority = np.isin(ids, member_ids).astype(np.float64) + (ids != 0) * 2
        self._seat(priority, member_ids)

    def observe(self, on: Bools, hour: int, gap_minutes: int) -> int:
        """Count a minute. Returns how many rows of `switches` it filled."""
        return durations.observe(
            on,
            self.ids,
            self.tables,
            self.spells,
            self.hourly,
            self.members,
            self.pair_tables,
            self.pair_spells,
            self.switches,
            self.season,
            hour,
            gap_minutes,
        )

    def begin_day(self, day: int, level_w: Floats) -> None:
        """Let old habits fade. A season's fade only while it lasts, so they are there a year later."""
        self.day = day
        if len(self.tables) > 1:
            month = int(np.datetime64(day, "D").astype("datetime64[M]").astype(np.int64)) % 12
            self.season = 1 + (month + 1) % 12 // 3
        self.hourly *= _DAILY_FADE
        for context in {0, self.season}:
            self.tables[context] *= _DAILY_FADE
            self.pair_tables[context] *= _DAILY_FADE
        if len(self.ids) > GRAPH_SIZE:
            energy = self.tables[0, :, 1, AT_RISK].sum(axis=1) * level_w
            # A seat changes hands only for a clear gain, since its pairs start afresh.
            energy[self.members] *= 1.5
            self._seat(energy + (self.ids != 0), self.ids[self.members])

    def _seat(self, priority: Floats, old_member_ids: Ints) -> None:
        self.members = np.sort(np.argsort(-priority, kind="stable")[:GRAPH_SIZE])
        seat_of = {appliance: seat for seat, appliance in enumerate(old_member_ids.tolist()) if appliance}
        seats = np.array([seat_of.get(appliance, -1) for appliance in self.ids[self.members].tolist()], int)
        first, second = np.tril_indices(len(seats), -1)
        high, low = np.maximum(seats[first], seats[second]), np.minimum(seats[first], seats[second])
        before = np.where(low >= 0, high * (high - 1) // 2 + low, -1)
        self.pair_tables = _take(self.pair_tables, before, axis=1)
        self.pair_spells = _take(self.pair_spells, before, axis=0)


def _take(array: np.ndarray, index: Ints, axis: int) -> np.ndarray:
    """Like `take`, with zeros for -1."""
    blank = np.zeros((*array.shape[:axis], 1, *array.shape[axis + 1 :]), array.dtype)
    return np.concatenate([array, blank], axis).take(index, axis)
