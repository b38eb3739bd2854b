"""From the kind network's claims to a split by kind, and to the evidence for each appliance's guess.

A claim counts where its chance passes a threshold, and the likeliest claims are served first.

A user's correction moves that appliance's power to the kind that they name. While it runs, it also trains a
last layer of the meter's own, so that like loads are named likewise, even if this one is lost.
"""

import math
from typing import Any

import numpy as np

from ..kernel import Floats, Ints, lean_kernel
from ..state import Fields, stored, upgrade
from . import kind_network
from .guesses import DRAWN, MINUTES, REVIEW_MINUTES, confidence_weights, guess_kinds, share_of
from .kind_network import listen, logistic
from .kinds import KINDS, OTHER, kind_in
from .records import HIDDEN, ON

_COUNT = len(KINDS)
_TOLD, _GUESSED = (*KINDS, OTHER), (None, *KINDS)
# A claim raises the expected F1 if its chance is over half that F1.
_LEAST_CHANCE = 0.3
_LEAST_W = 10.0
# No more of a kind than this many times an appliance's level is put down to it.
_MOST_LEVELS = 2.0
_TEACHING_RATE = 0.5
_HOLDING_RATE = 0.03
# A circuit leaves nothing of its kind to the network, unless the kind is two machines.
_IS_PAIR = np.array([kind in ("dishwasher or washing machine", "dryer or oven") for kind in KINDS])

_TALLY = np.dtype(
    [
        ("id", "i8"),
        ("used_wh", "f8"),
        ("told", "i1"),  # 1 + the kind that its user or its circuit's name gives it, else 0
        ("by_user", "?"),
        ("heard", "i1"),  # 1 + the kind that the network takes it for, else 0
        ("guess", "i1"),  # 1 + the kind that is published, else 0
        ("percent", "i1"),  # the confidence in that
    ]
)


@lean_kernel
def _teach(heard: np.record, tallies: np.ndarray, draw_w: Floats, layer: Floats, kind: int) -> float:
    """Returns a kind's chance after the meter's own layer, which takes a step towards what the user said."""
    first = heard.chance[kind]
    odds, norm = math.log((first + 1e-4) / (1.0001 - first)), 1.0
    for unit in range(HIDDEN):
        odds += layer[kind, unit] * heard.hidden[unit]
        norm += heard.hidden[unit] ** 2
    chance = logistic(odds)
    step = _HOLDING_RATE * (first - chance)
    for slot in range(len(tallies)):
        if tallies[slot].by_user and 0.5 * draw_w[slot] < heard.claim_w[kind] < 2 * draw_w[slot]:
            if tallies[slot].told == kind + 1:
                step = _TEACHING_RATE * (1 - chance)
                break
            if tallies[slot].heard == kind + 1 or heard.claim_w[kind] + draw_w[slot] > 1.2 * heard.room_w:
                step = -_TEACHING_RATE * chance
    for unit in range(HIDDEN):
        layer[kind, unit] += step * heard.hidden[unit] / norm
    return chance


@lean_kernel
def _split(heard: np.record, tallies: np.ndarray, draw_w: Floats) -> None:
    """What is told comes first, then the claims by their chance, while there is room."""
    left_w, waiting = heard.room_w, 0
    for kind in range(_COUNT):
        told_w, claim_w = 0.0, heard.claim_w[kind] * (heard.chance[kind] > _LEAST_CHANCE)
        for slot in range(len(tallies)):
            tally = tallies[slot]
            if tally.told == kind + 1:
                told_w += draw_w[slot]
                claim_w *= tally.by_user or _IS_PAIR[kind]
            elif tally.told and tally.heard == kind + 1:
                claim_w -= 1.2 * draw_w[slot]
        heard.kind_w[kind] = told_w
        heard.wanted_w[kind] = max(claim_w - told_w, 0.0)
        waiting |= (heard.wanted_w[kind] > _LEAST_W) << kind
    for slot in range(len(tallies)):
        left_w -= draw_w[slot] * (tallies[slot].told > 0)
    while waiting:
        best = -1
        for kind in range(_COUNT):
            if waiting >> kind & 1 and (best < 0 or heard.chance[kind] > heard.chance[best]):
                best = kind
        waiting ^= 1 << best
        given_w = max(min(heard.wanted_w[best], left_w), 0.0)
        heard.kind_w[best] += given_w
        left_w -= given_w


@lean_kernel
def count_kinds(tables: tuple, level_w: Floats, draw_w: Floats, by_slot: Any) -> None:
    (signals, _, pasts), tallies, evidence, layer = tables
    heard = pasts[0]
    for kind in range(len(layer)):
        heard.chance[kind] = _teach(heard, tallies, draw_w, layer, kind)
    _split(heard, tallies, draw_w)
    heard.kind_w[_COUNT] = signals[0].always_on_w
    for part in range(_COUNT + 1):
        heard.used_wh[part] += heard.kind_w[part] / 60
    for slot in range(len(tallies)):
        seen = evidence[slot, int(draw_w[slot] > 0)]
        for kind in range(_COUNT):
            seen[kind] += heard.chance[kind] * min(heard.claim_w[kind], _MOST_LEVELS * level_w[slot])
        seen[MINUTES] += 1
        seen[DRAWN] += draw_w[slot]
        tallies[slot].used_wh += by_slot * draw_w[slot] / 60


def _taken(sums: Floats, reset: bool) -> list[float]:
    values = sums.tolist()
    if reset:
        sums[:] = 0
    return values


@stored
class Naming:
    """`kinds` has the guess for each slot that is in use. `corrections` are by the name of a load."""

    __slots__ = (
        "_evidence",
        "_layer",
        "_tallies",
        "corrections",
        "kinds",
        "state",
        "until_review",
    )
    TRANSIENT = ("kinds",)
    SHAPES = {"_evidence": ("slots", 2, _COUNT + 2), "_layer": (None, HIDDEN), "_tallies": ("slots",)}

    def __init__(self) -> None:
        self.state = kind_network.new_state()
        self.kinds: list[str | None] = []
        self.corrections: dict[str, str] = {}
        self._tallies = np.zeros(0, _TALLY)
        self._evidence: Floats = np.zeros((0, 2, _COUNT + 2), np.float32)
        self._layer: Floats = np.zeros((0, HIDDEN), np.float32)
        self.until_review = REVIEW_MINUTES

    def restored(self) -> None:
        self.state, self._tallies = kind_network.checked_state(self.state), self._tallies.view(_TALLY).copy()
        self._list_kinds()

    @property
    def tables(self) -> tuple:
        return self.state, self._tallies, self._evidence, self._layer

    @property
    def guesses(self) -> dict[int, str]:
        """By appliance id."""
        return {at: KINDS[guess - 1] for at, guess in self._tallies[["id", "guess"]].tolist() if guess}

    @property
    def confidences(self) -> dict[int, float]:
        rows = self._tallies[["id", "guess", "percent"]].tolist()
        return {at: percent / 100 for at, guess, percent in rows if guess}

    def listen(self, reading: tuple[int, int, float, bool]) -> None:
        listen(self.state, kind_network.layers(), reading)

    def count(self, level_w: Floats, draw_w: Floats, by_slot: bool) -> None:
        """Close the minute, once its appliances are decoded. `by_slot` counts the slots' energy too."""
        count_kinds(self.tables, level_w, draw_w, by_slot)

    def pass_minutes(self, count: int, load: Ints) -> None:
        self.until_review -= count
        if self.until_review <= 0:
            self.until_review = REVIEW_MINUTES
            self._guess(load, fades=True)

    def kinds_w(self) -> dict[str, float]:
        """This minute's power by kind, and `always_on`."""
        return dict(zip((*KINDS, "always_on"), self.state[2]["kind_w"][0].tolist(), strict=True))

    def kinds_wh(self, reset: bool) -> list[float]:
        """Since the last reset, with `always_on` last."""
        return _taken(self.state[2]["used_wh"][0], reset)

    def slots_wh(self, reset: bool) -> list[float]:
        return _taken(self._tallies["used_wh"], reset)

    def follow(self, ids: Ints, load: Ints, load_names: list[str], are_circuits: bool) -> None:
        """Call when the slots or the corrections have changed."""
        before = {known: slot for slot, known in enumerate(self._tallies["id"].tolist()) if known}
        tallies, evidence = np.zeros(len(ids), _TALLY), np.zeros((len(ids), 2, _COUNT + 2), np.float32)
        for slot, (appliance, name) in enumerate(zip(ids.tolist(), load_names, strict=True)):
            if appliance in before:
                tallies[slot], evidence[slot] = (
                    self._tallies[before[appliance]],
                    self._evidence[before[appliance]],
                )
            told = self.corrections.get(name) or (kind_in(name) if are_circuits else None)
            tallies["told"][slot] = _TOLD.index(told) + 1 if told else 0
            tallies["id"][slot], tallies["by_user"][slot] = appliance, name in self.corrections
        self._tallies, self._evidence = tallies, evidence
        if bool(self.corrections) != bool(len(self._layer)):
            self._layer = np.zeros((_COUNT * bool(self.corrections), HIDDEN), np.float32)
        self._guess(load)

    def suppose(self, slot: int, kind: str, share: float, minutes: float, level_w: float, load: Ints) -> None:
        """Start a slot with evidence from elsewhere, as if it had been heard as that kind for so long."""
        heard = minutes * np.array([share * level_w, 1, level_w])
        self._evidence[slot, ON, [KINDS.index(kind), MINUTES, DRAWN]] += heard
        self._guess(load)

    def share(self, load: Ints, slot: int) -> tuple[int, float, float]:
        return share_of(self._evidence, load, slot)

    def _guess(self, load: Ints, fades: bool = False) -> None:
        if fades or self.kinds or load.any():
            guess_kinds(self.tables, load, confidence_weights(), fades)
        self._list_kinds()

    def _list_kinds(self) -> None:
        self.kinds = [_GUESSED[row[-2]] for row in self._tallies.tolist() if row[0]]


@upgrade("Naming", 2)
def _guesses_into_the_tallies(fields: Fields) -> None:
    before, guesses, confidences = fields["_tallies"], fields.pop("guesses"), fields.pop("confidences")
    tallies = np.zeros(len(before), _TALLY)
    tallies[list(before.dtype.names)] = before
    for tally in tallies:
        tally["guess"] = _GUESSED.index(guesses.get(int(tally["id"])))
        tally["percent"] = round(100 * confidences.get(int(tally["id"]), 0.0))
    fields.update(_tallies=tallies, until_review=fields.pop("_until_review"))
