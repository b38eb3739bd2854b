"""Disaggregation from the mains alone: discovery feeds the filter, and the weightiest loads hold slots."""

from collections.abc import Sequence

import numpy as np

from ..kernel import lean_kernel
from ..state import Fields, stored, upgrade
from . import records
from .bursts import follow_burst
from .discovery import fit_hazards, take_run
from .edge_filter import decode, let_go
from .edges import Minute, Run, follow_edges, new_signal
from .machines import TRAITS, has_newcomer, note_run, share_out
from .records import HIGH, LOW, SLOTS, Memory
from .worth import LEAST_RUNS, fade_counts, own_load, weigh

Changes = list[tuple[int, str, int]]

_REVIEW_MINUTES = 180
_HALF_LIFE_DAYS = 14.0
_LEAST_WORTH = 2000.0
_TAKEOVER = 2.0
_PHASED = np.flatnonzero(TRAITS["phased"]).tolist()
_NOTHING_HEARD = np.zeros(1, records.PAST)


@lean_kernel
def _take(memory: Memory, run: Run, mean_w: float, cycles: np.bool_) -> None:
    """`cycles` is numpy's, as numba compiles a kernel anew for each plain constant."""
    row = take_run(memory.loads, memory.hazards, run, mean_w, cycles)
    if row >= 0:
        note_run(memory.machines, memory.loads[row], run)


@lean_kernel
def decode_minute(
    tables: tuple, heard: np.ndarray, reading: tuple, on: np.ndarray, level_w: np.ndarray, draw_w: np.ndarray
) -> tuple[float, float, bool]:
    """Returns the sum of the draws, the always-on power, and whether a review is urgent."""
    # numba takes plain tuples from Python much sooner than named ones.
    memory, minute = Memory(*tables), Minute(*reading)
    burst, now = memory.burst[0], minute.number
    calm = Minute(
        now,
        minute.of_day,
        follow_burst(burst, memory.loads, minute.power_w, minute.after_gap),
        minute.after_gap,
    )
    if burst.run_minutes:
        cycled = Run(burst.peak_w, now - burst.run_minutes, now)
        _take(memory, cycled, burst.energy_w_minutes / burst.run_minutes, np.bool_(True))
    if minute.after_gap:
        for load in memory.loads:
            load.last_end = 0
    steady = follow_edges(memory.signal[0], memory.edges, calm)
    _take(memory, steady, steady.level_w, np.bool_(False))
    decode(memory, calm, on, draw_w)
    total_w = share_out(memory, heard[0], minute, on, level_w, draw_w)
    return total_w, memory.signal[0].always_on_w, has_newcomer(memory.machines)


def _new_machines() -> np.ndarray:
    machines = np.zeros(records.MACHINE_COUNT, records.MACHINE)
    machines["slot"] = machines["pause_slot"] = -1
    return machines


@stored
class MainsOnly:
    __slots__ = (
        "beam",
        "burst",
        "edges",
        "hazards",
        "loads",
        "machines",
        "named",
        "signal",
        "since_review",
        "started",
        "until_review",
    )
    SHAPES = {
        "beam": (records.BEAM,),
        "burst": (1,),
        "edges": (records.OPEN_EDGES,),
        "hazards": (SLOTS, 2, records.SPELL_BINS),
        "loads": (SLOTS + records.CANDIDATES,),
        "machines": (records.MACHINE_COUNT,),
        "signal": (1,),
    }

    def __init__(self) -> None:
        self.signal = new_signal()
        self.burst = np.zeros(1, records.BURST)
        self.edges = np.zeros(records.OPEN_EDGES, records.OPEN_EDGE)
        self.loads = np.zeros(SLOTS + records.CANDIDATES, records.LOAD)
        self.machines = _new_machines()
        self.hazards = np.zeros((SLOTS, 2, records.SPELL_BINS), np.float32)
        self.beam = np.zeros(records.BEAM, records.HYPOTHESIS)
        self.beam["chance"][0] = 1
        self.beam["moving"] = -1
        self.named = self.since_review = 0
        self.started = False
        self.until_review = _REVIEW_MINUTES

    def restored(self) -> None:
        """Share the types, of which numba would remember each copy. A view would keep two arrays alive."""
        self.signal = self.signal.view(records.SIGNAL).copy()
        self.burst = self.burst.view(records.BURST).copy()
        self.edges = self.edges.view(records.OPEN_EDGE).copy()
        self.loads = self.loads.view(records.LOAD).copy()
        self.machines = self.machines.view(records.MACHINE).copy()
        self.beam = self.beam.view(records.HYPOTHESIS).copy()

    def update(
        self,
        minute: int,
        minute_of_day: int,
        power_w: float,
        after_gap: bool,
        on: np.ndarray,
        level_w: np.ndarray,
        draw_w: np.ndarray,
        heard: np.ndarray = _NOTHING_HEARD,
    ) -> tuple[float, float]:
        """Fill the three arrays, and return the sum of the draws and the always-on power.

        `heard` is the kind network's record of this minute.
        """
        reading = minute, minute_of_day, float(power_w), bool(after_gap) or not self.started
        total_w, always_on_w, is_urgent = decode_minute(self.tables, heard, reading, on, level_w, draw_w)
        self.pass_minutes(1, is_urgent)
        return total_w, always_on_w

    @property
    def tables(self) -> tuple:
        """The fields of a `Memory`."""
        return self.signal, self.burst, self.edges, self.loads, self.machines, self.hazards, self.beam

    def pass_minutes(self, count: int, is_urgent: bool) -> None:
        self.started = True
        self.since_review += count
        self.until_review = 0 if is_urgent else self.until_review - count

    def loads_w(self, names: list[str], draw_w: np.ndarray) -> dict[str, float]:
        loads_w: dict[str, float] = {}
        for name, power_w in zip(names, draw_w.tolist(), strict=True):
            if name:
                load = name.partition(":")[0]
                loads_w[load] = loads_w.get(load, 0.0) + power_w
        return loads_w

    def review(self, corrected: Sequence[int] = ()) -> Changes:
        """Fade old habits and share out the slots. Those in `corrected` are slow to change hands.

        Returns each slot that changed hands, its name (empty if vacated) and its load's first slot.
        """
        loads, machines = self.loads, self.machines
        fade_counts(loads, machines, np.float32(0.5 ** (self.since_review / (1440 * _HALF_LIFE_DAYS))))
        self.until_review, self.since_review = _REVIEW_MINUTES, 0
        changed: Changes = []
        all_worth, known = np.empty(len(loads) + len(machines)), sum(1 << slot for slot in corrected)
        worth, waiting = all_worth[: len(loads)], weigh(loads, machines, known, all_worth)
        for index, machine_worth in enumerate(all_worth[len(loads) :].tolist()):
            if waiting >> index & 1 and self._seat_machine(index, machine_worth, worth, changed):
                weigh(loads, machines, known, all_worth)
        for slot, (number, each) in enumerate(
            zip(loads["number"].tolist(), worth[:SLOTS].tolist(), strict=False)
        ):
            if number and each < _LEAST_WORTH / _TAKEOVER:
                self._vacate(slot, changed)
        for index in _PHASED:
            if machines["pause_slot"][index] < 0 <= machines["slot"][index]:
                self._seat_pause(machines[index], worth, changed)
        ready = np.where(loads["runs"][SLOTS:] >= LEAST_RUNS, worth[SLOTS:], 0)
        while True:
            row, slot = int(ready.argmax()), int(worth[:SLOTS].argmin())
            if ready[row] <= max(_TAKEOVER * worth[slot], _LEAST_WORTH):
                return changed
            worth[slot], ready[row] = ready[row], 0
            self._seat(slot, SLOTS + row, changed)

    def _seat_machine(self, index: int, machine_worth: float, worth: np.ndarray, changed: Changes) -> bool:
        """A machine goes on under the name of the load that is most its own, if there is one."""
        loads, machine = self.loads, self.machines[index]
        row, slot = own_load(loads, self.machines, index), int(worth[:SLOTS].argmin())
        if 0 <= row < SLOTS:
            slot = row
        elif machine_worth > max(_TAKEOVER * worth[slot], _LEAST_WORTH):
            if row < 0:
                row = SLOTS + int((loads["minutes"] * loads["mean_w"])[SLOTS:].argmin())
                loads[row] = 0
                loads["mean_w"][row] = machine["energy_w_minutes"].sum() / machine["minutes"].sum()
            loads["number"][row] = machine["number"] or loads["number"][row]
            self._seat(slot, row, changed)
        else:
            return False
        machine["slot"], machine["number"] = slot, loads["number"][slot]
        return True

    def _seat_pause(self, machine: np.void, worth: np.ndarray, changed: Changes) -> None:
        heating, slot = int(machine["slot"]), int(worth[:SLOTS].argmin())
        minutes, energy = machine["minutes"], machine["energy_w_minutes"]
        has_phases = energy[HIGH] > 0.5 * energy[LOW] and minutes[LOW] > 0.3 * minutes[HIGH] > 0
        if has_phases and _TAKEOVER * worth[slot] < worth[heating] and self.loads["number"][heating]:
            worth[slot] = np.inf
            self._vacate(slot, changed)
            self.machines["pause_slot"][self.machines["slot"] == heating] = slot
            self.loads["pause_of"][slot], self.loads["number"][slot] = heating + 1, machine["number"]
            self.loads["mean_w"][slot] = energy[LOW] / minutes[LOW]
            changed.append((slot, f"load-{machine['number']}:pause", heating))

    def _seat(self, slot: int, row: int, changed: Changes) -> None:
        loads = self.loads
        newcomer = loads[row].copy()
        loads[row] = 0 if loads["pause_of"][slot] or slot in self.machines["slot"] else loads[slot]
        self._vacate(slot, changed)
        if not newcomer["number"]:
            self.named += 1
            newcomer["number"] = self.named
        newcomer["decoded_minutes"] = newcomer["minutes"] / 2
        loads[slot] = newcomer
        fit_hazards(loads, self.hazards, slot)
        changed.append((slot, f"load-{newcomer['number']}", slot))

    def _vacate(self, slot: int, changed: Changes) -> None:
        for pause in np.flatnonzero(self.loads["pause_of"] == slot + 1).tolist():
            self._vacate(pause, changed)
        self.loads[slot] = self.hazards[slot] = 0
        for slots in (self.burst["slot"], self.machines["slot"], self.machines["pause_slot"]):
            slots[slots == slot] = -1
        let_go(self.beam, slot)
        changed.append((slot, "", slot))


@upgrade("MainsOnly", 1)
def _programmes_to_machines(fields: Fields) -> None:
    """A load that has a pause becomes a machine with phases, and keeps its names and its levels."""
    programmes, before = fields.pop("programmes"), fields["loads"]
    # Format 1 kept no field names. A load's fields have only been added to.
    loads, machines = np.zeros(len(before), records.LOAD), _new_machines()
    loads.view(np.uint8).reshape(len(loads), -1)[:, : before.itemsize] = before.view(np.uint8).reshape(
        len(loads), -1
    )
    pause_w = programmes.view(np.float32).reshape(SLOTS, -1)[:, 3]
    pauses = np.flatnonzero(loads["pause_of"]).tolist()
    for machine, pause in zip(machines, pauses, strict=False):
        slot = loads["pause_of"][pause] - 1
        loads["mean_w"][pause] = max(pause_w[slot], 1.0)
        machine["slot"], machine["pause_slot"], machine["number"] = slot, pause, loads["number"][slot]
        machine["runs"], machine["minutes"] = LEAST_RUNS, loads["decoded_minutes"][[pause, slot]]
        machine["energy_w_minutes"] = machine["minutes"] * loads["mean_w"][[pause, slot]]
    fields.update(loads=loads, machines=machines, since_review=_REVIEW_MINUTES - fields["until_review"])
