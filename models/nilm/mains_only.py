"""Disaggregation from the mains alone: discovery feeds the filter, and the best loads hold the slots."""

import numpy as np

from ..state import stored
from . import records
from .discovery import fit_hazards, observe
from .edge_filter import decode
from .records import SLOTS

_REVIEW_MINUTES = 120
_HALF_LIFE_DAYS = 14.0
_LEAST_RUNS = 2.5
_TAKEOVER = 2.0
_LEVEL_POWER = 0.8
_MERGE_DISTANCE = 1.5


@stored
class MainsOnly:
    __slots__ = ("beam", "edges", "hazards", "loads", "named", "signal", "started", "until_review")

    def __init__(self) -> None:
        self.signal = np.zeros(1, records.SIGNAL)
        self.signal["hour_low_w"] = np.inf
        self.signal["minute"] = np.iinfo(np.int64).min
        self.edges = np.zeros(records.OPEN_EDGES, records.OPEN_EDGE)
        self.loads = np.zeros(SLOTS + records.CANDIDATES, records.LOAD)
        self.hazards = np.zeros((SLOTS, 2, records.SPELL_BINS), np.float32)
        self.beam = np.zeros(records.BEAM, records.HYPOTHESIS)
        self.beam["chance"][0] = 1
        self.beam["moving"] = -1
        self.named = 0
        self.started = False
        self.until_review = _REVIEW_MINUTES

    def restored(self) -> None:
        """Stored arrays come back without their field names."""
        self.signal = self.signal.view(records.SIGNAL)
        self.edges = self.edges.view(records.OPEN_EDGE)
        self.loads = self.loads.view(records.LOAD)
        self.beam = self.beam.view(records.HYPOTHESIS)

    def update(
        self,
        minute: int,
        minute_of_day: int,
        power_w: float,
        after_gap: bool,
        on: np.ndarray,
        level_w: np.ndarray,
        draw_w: np.ndarray,
    ) -> tuple[float, float]:
        """Fill the three arrays and return the sum of the draws and the always-on power."""
        after_gap, self.started = after_gap or not self.started, True
        observe(self.signal, self.edges, self.loads, self.hazards, minute, power_w, after_gap)
        self.until_review -= 1
        drawn_w = decode(
            self.beam, self.signal, self.loads, self.hazards, power_w, after_gap, on, level_w, draw_w
        )
        return drawn_w, max(float(self.signal["floor_w"][0]), 0.0)

    def loads_w(self, names: list[str], draw_w: np.ndarray) -> dict[str, float]:
        return {name: power_w for name, power_w in zip(names, draw_w.tolist(), strict=True) if name}

    def review(self) -> list[tuple[int, str, int]]:
        """Fade old habits and let the best candidate take a slot. Returns the slots that changed hands."""
        self.until_review = _REVIEW_MINUTES
        loads = self.loads
        fade = 0.5 ** (_REVIEW_MINUTES / (1440 * _HALF_LIFE_DAYS))
        for field in ("runs", "minutes", "spells"):
            loads[field] *= fade
        worth = loads["minutes"] * loads["level_w"] ** _LEVEL_POWER
        changed = []
        while True:
            ready = np.where(loads["runs"][SLOTS:] >= _LEAST_RUNS, worth[SLOTS:], 0)
            row, slot = SLOTS + int(ready.argmax()), int(worth[:SLOTS].argmin())
            if ready[row - SLOTS] <= _TAKEOVER * worth[slot]:
                return changed
            loads[[slot, row]] = loads[[row, slot]]
            worth[[slot, row]] = worth[[row, slot]]
            self._seat(slot)
            changed.append((slot, f"load-{loads['number'][slot]}", slot))

    def _seat(self, slot: int) -> None:
        if not self.loads["number"][slot]:
            self.named += 1
            self.loads["number"][slot] = self.named
        fit_hazards(self.loads, self.hazards, slot)
        beam = self.beam
        beam["rest_w"] += (beam["on"] >> slot & 1) * beam["run_w"][:, slot]
        beam["on"] &= ~(1 << slot)
        beam["moving"][beam["moving"] == slot] = -1
        beam["age"][:, slot] = 60
