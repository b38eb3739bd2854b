"""Split a meter's mains into appliances, minute by minute: from the mains alone until circuits teach it."""

from typing import Any, cast

import numpy as np

from ..errors import WattcastError
from ..state import Fields, stored, upgrade
from .kind_network import recall_loads
from .kinds import KINDS, checked_kind
from .lesson import Lesson
from .machines import TRAITS
from .mains_only import MainsOnly
from .naming import Naming
from .records import SLOTS
from .taught import TaughtModel
from .taught_decoder import TaughtDecoder

# Far above any meter; it keeps squares and sums finite in single precision.
LIMIT_W = 1e8
_SAME_LEVEL_SHARE = 0.25
_TRUSTED_MINUTES = 7 * 1440
_MOST_CORRECTIONS = 256
# A machine's share in its kind, until its own runs tell.
_MACHINE_SHARE = 0.75


@stored
class Disaggregator:
    """Virtual two-state appliances, in slots.

    `ids` (0 in an empty slot, and never reused), `names`, `on`, `level_w`, `draw_w` and `load` have one
    length and are valid after `update`. Levels of one load share `load` and are never ON together. When
    `revision` rises, ids or names have changed and the arrays may be new ones.

    `loads_w()`, `always_on_w` and `other_w` add up to the mains. A taught circuit's `level_w` and `draw_w`
    are above its standby power, which `loads_w()` includes.
    """

    __slots__ = (
        "_decoder",
        "_issued",
        "_lesson",
        "_measured",
        "_slot_circuit",
        "_slot_level",
        "_standby_w",
        "_used_wh",
        "always_on_w",
        "draw_w",
        "ids",
        "level_w",
        "load",
        "names",
        "naming",
        "on",
        "other_w",
        "revision",
    )
    SHAPES = {
        **dict.fromkeys(("draw_w", "ids", "level_w", "load", "names", "on"), ("slots",)),
        **dict.fromkeys(("_slot_circuit", "_slot_level", "_standby_w"), ("taught slots",)),
    }

    def __init__(self) -> None:
        self._decoder: MainsOnly | TaughtDecoder = MainsOnly()
        self._lesson: Lesson | None = None
        self._measured: dict[str, float] | None = None
        self._slot_circuit = self._slot_level = np.zeros(0, np.int64)
        self._standby_w = np.zeros(0)
        self._issued = self.revision = 0
        self.always_on_w = self.other_w = 0.0
        self._used_wh: dict[str, float] = {}
        self.naming = Naming()
        self._empty_slots(SLOTS)
        self._follow_slots()

    @property
    def taught(self) -> TaughtModel | None:
        return self._decoder.model if isinstance(self._decoder, TaughtDecoder) else None

    def update(
        self,
        minute: int,
        minute_of_day: int,
        power_w: float,
        circuits: dict[str, float] | None = None,
        after_gap: bool = False,
    ) -> None:
        """Take the next minute's mean power. `minute` is Unix seconds // 60."""
        bounded_w = float(power_w) if -LIMIT_W < power_w < LIMIT_W else LIMIT_W if power_w > 0 else -LIMIT_W
        if circuits or self._lesson:
            self._study(minute_of_day, bounded_w, circuits or {}, after_gap)
        decoder, naming = self._decoder, self.naming
        # Export that is not yet known as solar tells nothing of the loads.
        naming.listen((minute, minute_of_day, max(bounded_w, 0.0), bool(after_gap)))
        if isinstance(decoder, MainsOnly):
            if decoder.until_review <= 0:
                self._review(decoder)
            loads_w, self.always_on_w = decoder.update(
                minute,
                minute_of_day,
                bounded_w,
                after_gap,
                self.on,
                self.level_w,
                self.draw_w,
                naming.state[2],
            )
            if self._measured:
                loads_w, self.always_on_w = sum(self._measured.values()), 0.0
        else:
            decoder.update(minute_of_day, bounded_w, self._measured or {}, after_gap)
            self._fill_slots(decoder)
            loads_w = sum(self.loads_w().values())
            self.always_on_w = min(decoder.model.always_on_w, max(bounded_w - loads_w, 0.0))
        self.other_w = power_w - self.always_on_w - loads_w
        by_circuit = bool(self._measured) or not isinstance(decoder, MainsOnly)
        naming.count(self.level_w, self.draw_w, not by_circuit)
        naming.pass_minutes(1, self.load)
        if by_circuit:
            for name, load_w in self.loads_w().items():
                self._used_wh[name] = self._used_wh.get(name, 0.0) + load_w / 60

    def settle(self) -> bool:
        """Whether the mains alone is decoded, so that `tables` can be used. It holds a review that is due."""
        decoder = self._decoder
        if self._lesson or self._measured or not isinstance(decoder, MainsOnly):
            return False
        if decoder.until_review <= 0:
            self._review(decoder)
        return True

    def tables(self) -> tuple[tuple, tuple, tuple, bool]:
        """The decoder's, the naming's, the slots', and whether no minute has been decoded yet."""
        decoder: Any = self._decoder
        return decoder.tables, self.naming.tables, (self.on, self.level_w, self.draw_w), not decoder.started

    @property
    def until_review(self) -> int:
        return min(cast(MainsOnly, self._decoder).until_review, self.naming.until_review)

    def pass_minutes(
        self, count: int, last_w: float, loads_w: float, always_on_w: float, is_urgent: bool
    ) -> None:
        """After kernels have taken them on the `tables`."""
        decoder: Any = self._decoder
        decoder.pass_minutes(count, is_urgent)
        self.naming.pass_minutes(count, self.load)
        self.always_on_w, self.other_w = always_on_w, last_w - always_on_w - loads_w

    def loads_w(self) -> dict[str, float]:
        """This minute's power by discovered load (0 when OFF), or by circuit, measured or estimated."""
        decoder, measured = self._decoder, self._measured or {}
        if isinstance(decoder, TaughtDecoder):
            return dict(zip(decoder.model.circuits, decoder.power_w.tolist(), strict=True)) | measured
        return dict(measured) or decoder.loads_w(self.names, self.draw_w)

    def load_names(self) -> list[str]:
        """For each slot, its key in `loads_w()`. The levels of a load with several are `key:level`."""
        model = self.taught
        if model is None:
            return [name.partition(":")[0] for name in self.names]
        return [
            model.circuits[at] if name else ""
            for name, at in zip(self.names, self._slot_circuit, strict=True)
        ]

    def used_wh(self, reset: bool = False) -> tuple[list[float], dict[str, float]]:
        """Since the last reset: by kind, with `always_on` last, and by the keys of `loads_w()`."""
        by_load = dict(self._used_wh)
        for name, used_wh in zip(self.load_names(), self.naming.slots_wh(reset), strict=True):
            if used_wh:
                by_load[name] = by_load.get(name, 0.0) + used_wh
        if reset:
            self._used_wh = {}
        return self.naming.kinds_wh(reset), by_load

    def correct(self, appliance: str, kind: str | None) -> None:
        """Say which kind an appliance is, with all the levels of its load. None leaves it to be guessed."""
        corrections, loads = self.naming.corrections, self.load_names()
        load = dict(zip(self.names, loads, strict=True)).get(appliance, appliance)
        if not load or (load not in loads and load not in corrections):
            known = ", ".join(filter(None, self.names)) or "none"
            raise WattcastError(f"there is no appliance {appliance!r}; there are: {known}")
        kind = kind and checked_kind(kind)
        corrections.pop(load, None)
        if kind:
            corrections[load] = kind
        if len(corrections) > _MOST_CORRECTIONS:
            del corrections[next(name for name in corrections if name not in loads)]
        self._follow_slots()

    def use(self, model: TaughtModel) -> None:
        """Decode with this model from now on. A level that the last model had too keeps its id."""
        self._bank_energy()
        earlier = self._decoder if isinstance(self._decoder, TaughtDecoder) else None
        known = self._taught_ids(earlier.model) if earlier else {}
        self._decoder = TaughtDecoder(model, earlier)
        levels_w = [model.levels_w(circuit) for circuit in range(len(model.circuits))]
        slots = [(circuit, level) for circuit, own_w in enumerate(levels_w) for level in range(1, len(own_w))]
        self._empty_slots(max(len(slots), 1))
        self._slot_circuit, self._slot_level = np.array(slots or [(0, -1)]).T.copy()
        self._standby_w = np.array([levels_w[circuit][0] for circuit in self._slot_circuit])
        for slot, (circuit, level) in enumerate(slots):
            name, own_w = model.circuits[circuit], levels_w[circuit]
            self.names[slot] = name if len(own_w) == 2 else _level_name(name, level, model.circuits)
            self.level_w[slot] = max(own_w[level] - own_w[0], 1.0)
            self.ids[slot] = _take_nearest(known.get(name, {}), self.level_w[slot]) or self._new_id()
            self.load[slot] = self.ids[slot - level + 1]
        self.revision += 1
        self._follow_slots()

    def finish_teaching(self) -> None:
        """Learn now from the circuits seen so far, as when a file ends while they are still coming."""
        if self._lesson and self._lesson.has_news:
            self._learn(self._lesson)

    def _study(self, minute_of_day: int, power_w: float, circuits: dict[str, float], after_gap: bool) -> None:
        self._measured = {name: float(w) for name, w in sorted(circuits.items()) if -LIMIT_W < w < LIMIT_W}
        lesson = self._lesson = self._lesson or Lesson()
        if lesson.add(minute_of_day, power_w, self._measured, after_gap):
            self._learn(lesson)
        if lesson.over:
            self._lesson = None

    def _learn(self, lesson: Lesson) -> None:
        """A short second lesson on the same circuits does not displace a model that had a longer one."""
        model, held = lesson.fit(), self.taught
        if model and (
            held is None
            or model.minutes >= min(held.minutes, _TRUSTED_MINUTES)
            or not set(model.circuits) <= set(held.circuits)
        ):
            self.use(model)

    def _review(self, mains: MainsOnly) -> None:
        corrections = self.naming.corrections
        changes = mains.review(
            [at for at, name in enumerate(self.names) if name in corrections] if corrections else ()
        )
        if not changes:
            return
        self._bank_energy()
        for slot, name, level_of in changes:
            self.ids[slot], self.names[slot] = self._new_id() if name else 0, name
            self.load[slot] = self.ids[level_of]
            self.on[slot] = False
            self.revision += 1
        self._follow_slots()
        for machine, traits in zip(mains.machines, TRAITS, strict=True):
            if machine["slot"] in [slot for slot, _, _ in changes]:
                self.naming.suppose(
                    machine["slot"],
                    KINDS[traits["kind"]],
                    _MACHINE_SHARE,
                    machine["minutes"].sum() / 4,
                    float(mains.loads["mean_w"][machine["slot"]]),
                    self.load,
                )

    def _bank_energy(self) -> None:
        """Before the slots change hands."""
        _, self._used_wh = self.used_wh()
        self.naming.slots_wh(reset=True)

    def _follow_slots(self) -> None:
        self.naming.follow(self.ids, self.load, self.load_names(), self.taught is not None)

    def _fill_slots(self, decoder: TaughtDecoder) -> None:
        self.on = decoder.levels[self._slot_circuit] == self._slot_level
        self.draw_w = np.maximum(decoder.power_w[self._slot_circuit] - self._standby_w, 0) * self.on

    def _taught_ids(self, model: TaughtModel) -> dict[str, dict[int, float]]:
        """The level of each id, by circuit."""
        known: dict[str, dict[int, float]] = {}
        for slot in np.flatnonzero(self.ids):
            name = model.circuits[self._slot_circuit[slot]]
            known.setdefault(name, {})[int(self.ids[slot])] = float(self.level_w[slot])
        return known

    def _empty_slots(self, count: int) -> None:
        self.ids, self.load = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.level_w, self.draw_w = np.zeros(count), np.zeros(count)
        self.on = np.zeros(count, np.bool_)
        self.names = [""] * count

    def _new_id(self) -> int:
        self._issued += 1
        return self._issued


@upgrade("Disaggregator", 1)
def _add_naming(fields: Fields) -> None:
    """The kind network starts from the runs that the loads have counted."""
    decoder, naming = fields["_decoder"], Naming()
    fields.update(naming=naming, _used_wh={})
    if isinstance(decoder, MainsOnly):
        recall_loads(naming.state, decoder.signal, decoder.loads)
        names = [name.partition(":")[0] for name in fields["names"]]
    else:
        names = [decoder.model.circuits[at] for at in fields["_slot_circuit"]]
    naming.follow(fields["ids"], fields["load"], names, not isinstance(decoder, MainsOnly))


def _level_name(circuit: str, level: int, taken: list[str]) -> str:
    name = f"{circuit}:{level}"
    while name in taken:
        name += "'"
    return name


def _take_nearest(levels_w: dict[int, float], level_w: float) -> int:
    """Remove and return the id whose level is nearest, if it is near; else 0."""
    nearest = min(levels_w, key=lambda known: abs(levels_w[known] - level_w), default=0)
    if not nearest or abs(levels_w[nearest] - level_w) > _SAME_LEVEL_SHARE * level_w:
        return 0
    del levels_w[nearest]
    return nearest
