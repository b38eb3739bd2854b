"""What a home's appliances are doing now, and what they usually do."""

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel, lean_kernel
from ..nilm.records import coarsen
from ..options import Context
from ..results import HORIZON_MINUTES
from ..state import Fields, stored, upgrade
from . import durations, links
from .durations import AGE_BINS, AT_RISK, BRIDGED_MINUTES, ON, PAIR_BINS
from .graph import GRAPH_SIZE
from .renewal import chance_on

_HOURS = HORIZON_MINUTES // 60 + 1
_HALF_LIFE_DAYS = 28
_DAILY_FADE = np.float32(0.5 ** (1 / _HALF_LIFE_DAYS))


@kernel
def own_chances(own: tuple, clock: tuple[int, int, bool], minutes: int) -> Floats:
    """[who, minute ahead]: the chance of being ON, by each appliance's life tables alone."""
    (tables, spells, hourly), (season, minute_of_day, by_hour) = own, clock
    factors = (
        durations.hour_factors(hourly, minute_of_day // 60, _HOURS)
        if by_hour
        else np.ones((len(spells), 2, _HOURS))
    )
    return chance_on(durations.hazards(tables, season), factors, spells, minute_of_day % 60, int(minutes))


@lean_kernel
def count_minute(on: Bools, tables: tuple, clock: tuple[int, int, int]) -> int:
    ids, own, pairs, linked, switches = tables
    links.watch(linked, on)
    return durations.observe(on, ids, own, pairs, switches, clock)


@stored
class Habits:
    """Life tables and present spells, by slot of the disaggregator."""

    __slots__ = (
        "by_hour",
        "day",
        "hourly",
        "ids",
        "links",
        "members",
        "pair_spells",
        "pair_tables",
        "season",
        "shared",
        "spells",
        "switches",
        "tables",
        "until_turn",
    )
    SHAPES = {
        "hourly": ("slots", 2, 24),
        "ids": ("slots",),
        "links": ("slots",),
        "members": (None,),
        "pair_spells": ("pairs", 3),
        "pair_tables": ("contexts", "pairs", 2, 2, None),
        "shared": (None,),
        "spells": ("slots", 3),
        "switches": ("slots", 2),
        "tables": ("contexts", "slots", 2, 2, AGE_BINS),
    }

    def __init__(self, context: Context, pair_bins: int = PAIR_BINS, linked: bool = True) -> None:
        """Without `linked`, the graph's links do not move any chance."""
        contexts = 5 if context in ("seasonal", "both") else 1
        self.by_hour = context in ("time-of-day", "both")
        self.day = self.season = self.until_turn = 0
        self.links, self.shared = np.zeros(0, links.LINKS), np.zeros(int(linked), links.SHARED)
        self.ids: Ints = np.zeros(0, np.int64)
        self.members: Ints = np.zeros(0, np.int64)
        self.tables = durations.new_tables(contexts, 0, AGE_BINS)
        self.pair_tables = durations.new_tables(contexts, 0, pair_bins)
        self.hourly: Floats = np.zeros((0, 2, 24), np.float32)
        self.spells: Ints = np.zeros((0, 3), np.int32)
        self.pair_spells: Ints = np.zeros((0, 3), np.int32)
        self.switches: Ints = np.zeros((0, 2), np.int32)

    def restored(self) -> None:
        self.links, self.shared = self.links.view(links.LINKS).copy(), self.shared.view(links.SHARED).copy()

    @property
    def own(self) -> tuple[Floats, Ints, Floats]:
        return self.tables, self.spells, self.hourly

    @property
    def pairs(self) -> tuple[Ints, Floats, Ints]:
        return self.members, self.pair_tables, self.pair_spells

    def clock(self, minute_of_day: int) -> tuple[int, int, bool]:
        """The season, the time of day, and whether that counts."""
        return self.season, minute_of_day * self.by_hour, self.by_hour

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
        self.links = _take(self.links, before, axis=0)
        self.switches = np.zeros((len(ids), 2), np.int32)
        self.ids = ids.astype(np.int64)
        priority = np.isin(ids, member_ids).astype(np.float64) + (ids != 0) * 2
        self._seat(priority, member_ids)

    @property
    def tables_to_count(self) -> tuple:
        return self.ids, self.own, self.pairs, self.links, self.switches

    def observe(self, on: Bools, hour: int, gap_minutes: int, minute_of_hour: int = 30) -> int:
        """Count a minute. Returns how many rows of `switches` it filled."""
        switched = count_minute(on, self.tables_to_count, (self.season, hour, gap_minutes))
        self.pass_minutes(1, 60 * hour + minute_of_hour + 1, gap_minutes)
        return switched

    def pass_minutes(self, count: int, next_minute_of_day: int, gap_minutes: int) -> None:
        """After `count_minute` has taken them. `gap_minutes` came before the first."""
        if gap_minutes > BRIDGED_MINUTES:
            self.links["notes"] = 0
        self.until_turn -= count
        if self.until_turn > 0:
            return
        self.until_turn = links.TURN_MINUTES
        if next_minute_of_day % 60 < links.TURN_MINUTES:
            coarsen(self.hourly.reshape(-1))
        if len(self.shared):
            _, minute_of_day, _ = now = self.clock(next_minute_of_day % 1440)
            p_on = own_chances(self.own, now, links.LONGEST_LEAD)
            links.take_turn((self.links, self.shared), self.ids, self.members, p_on, minute_of_day)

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
        coarsen(self.tables.reshape(-1))
        if len(self.ids) > GRAPH_SIZE:
            energy = self.tables[0, :, ON, AT_RISK].sum(axis=1) * level_w
            # A seat changes hands only for a clear gain, since its pairs start afresh.
            energy[self.members] *= 1.5
            self._seat(energy + (self.ids != 0), self.ids[self.members])
        if len(self.shared) and self.ids.any():
            correlation = durations.correlations(self.tables, self.members, self.pair_tables)
            links.find_companions(self.links, self.members, correlation)

    def _seat(self, priority: Floats, old_member_ids: Ints) -> None:
        self.members = np.sort(np.argsort(-priority, kind="stable")[:GRAPH_SIZE])
        seat_of = {appliance: seat for seat, appliance in enumerate(old_member_ids.tolist()) if appliance}
        seats = np.array([seat_of.get(appliance, -1) for appliance in self.ids[self.members].tolist()], int)
        first, second = np.tril_indices(len(seats), -1)
        high, low = np.maximum(seats[first], seats[second]), np.minimum(seats[first], seats[second])
        before = np.where(low >= 0, high * (high - 1) // 2 + low, -1)
        self.pair_tables = _take(self.pair_tables, before, axis=1)
        self.pair_spells = _take(self.pair_spells, before, axis=0)
        self.links["edges"] = _take(self.links["edges"], np.r_[seats, [-1] * GRAPH_SIZE][:GRAPH_SIZE], axis=2)


@upgrade("Habits", 1)
def _add_links(fields: Fields) -> None:
    """Links start with no weight. Only the printed method, which has no links, keeps its pairs' durations."""
    is_printed, tables = fields["pair_tables"].shape[4] == AGE_BINS, fields["tables"]
    if not is_printed:
        fields["pair_tables"] = fields["pair_tables"].sum(axis=4, keepdims=True)
    fields["links"], fields["shared"] = (
        np.zeros(len(fields["ids"]), links.LINKS),
        np.zeros(int(not is_printed), links.SHARED),
    )
    minutes = tables[0, :, :, AT_RISK].sum(axis=2)
    fields["links"]["turns"] = np.minimum(minutes.sum(axis=1) / links.TURN_MINUTES, links.MEMORY_TURNS)
    fields["links"]["usual_on"] = fields["links"]["duty"] = minutes[:, ON] / (minutes.sum(axis=1) + 1)
    fields.update(hour=0, minute_of_hour=0, until_turn=0)


@upgrade("Habits", 2)
def _without_a_clock(fields: Fields) -> None:
    del fields["hour"], fields["minute_of_hour"]


def _take(array: np.ndarray, index: Ints, axis: int) -> np.ndarray:
    """Like `take`, with zeros for -1."""
    blank = np.zeros((*array.shape[:axis], 1, *array.shape[axis + 1 :]), array.dtype)
    return np.concatenate([array, blank], axis).take(index, axis)
