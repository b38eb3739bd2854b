"""A guess at each appliance's kind, from what the kind network heard while it was ON and while it was OFF.

Its share in a kind is how much more of that kind the network expects while it is ON, over what it draws. A
logistic fit turns the largest share into a confidence.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from ..kernel import Floats, Ints, lean_kernel
from .kinds import FRIDGE, KINDS
from .records import OFF, ON, SLOTS, coarsen

CONFIDENCE_FILE = files(__name__.rpartition(".")[0]) / "kind_confidence.json"
LEAST_CONFIDENCE = 0.5

_COUNT = len(KINDS)
# The columns of the evidence, after each kind's expected power.
MINUTES, DRAWN = _COUNT, _COUNT + 1
REVIEW_MINUTES = 120
_FADE = 0.5 ** (REVIEW_MINUTES / (14 * 1440))
_LEAST_MINUTES = 2.0
_FRIDGE_SHARE = 0.4


@cache
def confidence_weights() -> Floats:
    return np.array(json.loads(CONFIDENCE_FILE.read_text())["weights"])


@lean_kernel
def share_of(evidence: Floats, load: Ints, slot: int) -> tuple[int, float, float]:
    """Its load's likeliest kind, its share in that kind, and the minutes seen ON."""
    # A load is judged by the level that draws most of its energy.
    main = -1
    for other in range(len(load)):
        if load[other] == load[slot] and (main < 0 or evidence[other, ON, DRAWN] > evidence[main, ON, DRAWN]):
            main = other
    on, off, best, most_w = evidence[main, ON], evidence[main, OFF], 0, -np.inf
    on_minutes, off_minutes = max(on[MINUTES], 1.0), max(off[MINUTES], 1.0)
    for kind in range(_COUNT):
        more_w = on[kind] / on_minutes - off[kind] / off_minutes
        if more_w > most_w:
            best, most_w = kind, more_w
    return best, min(max(most_w / (on[DRAWN] / on_minutes + 1), 0.0), 1.0), np.float64(on[MINUTES])


@lean_kernel
def confidence_terms(share: float, minutes: float) -> tuple[float, float, float, float]:
    """The confidence is a logistic function of these, with an intercept for each kind."""
    seen = math.log1p(minutes) / 5
    return share, math.sqrt(share), seen, share * seen


@lean_kernel
def guess_kinds(tables: tuple, load: Ints, weights: Floats, fades: bool) -> None:
    (_, _, pasts), tallies, evidence, _ = tables
    if fades:
        coarsen(pasts[0].runs[:])
        for index in np.ndindex(evidence.shape):
            evidence[index] *= _FADE
    pasts[0].fridges = 0
    for slot, tally in enumerate(tallies):
        kind, share, minutes = share_of(evidence, load, slot)
        odds = weights[kind - _COUNT]
        for index, term in enumerate(confidence_terms(share, minutes)):
            odds += weights[index] * term
        # What the network took a load for before it was corrected is what must be unlearned.
        if not tally.by_user:
            tally.heard = (kind + 1) * (share > 0.25)
        if tally.heard == FRIDGE + 1 >= tally.told and share > _FRIDGE_SHARE and slot < SLOTS:
            pasts[0].fridges |= 1 << slot
        sure = min(np.rint(100 / (1 + np.exp(-odds))), 99.0) * (minutes >= _LEAST_MINUTES)
        tally.percent = 100 if tally.told else sure
        is_published = tally.id != 0 and tally.percent >= 100 * LEAST_CONFIDENCE and tally.told <= _COUNT
        tally.guess = (tally.told if tally.told else kind + 1) * is_published
