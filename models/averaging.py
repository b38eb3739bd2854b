"""Readings at any pace become whole steps: minutes, or a coarse meter's own interval."""

from .clock import MINUTE_S
from .results import Outcome
from .state import stored

COARSE_STEPS_S = (300, 600, 900, 1200, 1800, 3600)

Circuits = dict[str, float]
ClosedStep = tuple[int, int, float, Circuits | None]
"""Start, length, mean power, and the mean power of each circuit."""

# A feed that states no interval counts as fast once two stamps are this close.
_FAST_BELOW_S = 45
_STEADY_READINGS = 5


@stored
class Averager:
    """Weights each reading by the time for which it held.

    A reading holds from its stamp until its interval ends or the next reading begins. A minute closes as
    soon as it is known to be covered, and is the mean over the part that was.
    """

    __slots__ = (
        "circuit_sums",
        "covered_s",
        "cursor_s",
        "energy_ws",
        "held_circuits",
        "held_until_s",
        "held_w",
        "last_stamp_s",
        "spacing_s",
        "steady",
    )

    def __init__(self) -> None:
        self.last_stamp_s = self.cursor_s = self.held_until_s = float("-inf")
        self.held_w = self.energy_ws = self.covered_s = self.spacing_s = 0.0
        self.held_circuits: Circuits | None = None
        self.circuit_sums: dict[str, list[float]] = {}
        self.steady = _STEADY_READINGS

    def judge(self, stamp_s: float, interval_s: float | None) -> Outcome:
        if stamp_s <= self.last_stamp_s:
            return "repeated" if stamp_s == self.last_stamp_s else "late"
        if interval_s is not None and stamp_s + interval_s <= self.cursor_s:
            return "late"
        return "accepted"

    def add(
        self, stamp_s: float, power_w: float, circuits: Circuits | None, interval_s: float | None
    ) -> list[ClosedStep]:
        """Take a reading that `judge` accepts, and return the steps that it closes."""
        whole_minute = interval_s == MINUTE_S or (interval_s is None and self.steady == _STEADY_READINGS)
        if whole_minute and stamp_s == self.cursor_s and not self.covered_s and not stamp_s % MINUTE_S:
            self.last_stamp_s = stamp_s
            self.cursor_s = self.held_until_s = stamp_s + MINUTE_S
            return [(int(stamp_s), MINUTE_S, power_w, circuits)]

        closed: list[ClosedStep] = []
        self._integrate(min(stamp_s, self.held_until_s), closed)
        if self.covered_s and stamp_s // MINUTE_S > self.cursor_s // MINUTE_S:
            self._close(closed)
        sure_s = interval_s if interval_s is not None else self._pace_s(stamp_s - self.last_stamp_s)
        self.last_stamp_s = stamp_s
        if interval_s in COARSE_STEPS_S:
            self._add_coarse(round(stamp_s / MINUTE_S) * MINUTE_S, int(sure_s), power_w, closed)
            return closed
        self.cursor_s = max(self.cursor_s, stamp_s)
        self.held_w, self.held_circuits = power_w, circuits and dict(circuits)
        self.held_until_s = stamp_s + (interval_s or MINUTE_S)
        self._integrate((stamp_s + sure_s) // MINUTE_S * MINUTE_S, closed)
        return closed

    def _add_coarse(self, start_s: int, step_s: int, power_w: float, closed: list[ClosedStep]) -> None:
        if self.covered_s:
            self._close(closed)
        if start_s + step_s > self.cursor_s:
            closed.append((start_s, step_s, power_w, None))
            self.cursor_s = start_s + step_s
        self.held_until_s = self.cursor_s

    def _pace_s(self, spacing_s: float) -> float:
        """How long a reading without an interval can be trusted to hold."""
        if spacing_s < _FAST_BELOW_S:
            self.steady = 0
        elif abs(spacing_s - MINUTE_S) <= 5:
            self.steady = min(self.steady + 1, _STEADY_READINGS)
        regular = abs(spacing_s - self.spacing_s) <= 0.1 * spacing_s
        self.spacing_s = spacing_s = min(spacing_s, 2 * MINUTE_S)
        if self.steady == _STEADY_READINGS:
            return MINUTE_S
        return min(spacing_s, MINUTE_S) if regular else 0.0

    def _integrate(self, until_s: float, closed: list[ClosedStep]) -> None:
        while self.cursor_s < until_s:
            minute_end_s = (self.cursor_s // MINUTE_S + 1) * MINUTE_S
            end_s = min(until_s, minute_end_s)
            held_s = end_s - self.cursor_s
            if held_s == MINUTE_S:
                closed.append((int(self.cursor_s), MINUTE_S, self.held_w, self.held_circuits))
                self.cursor_s = end_s
                continue
            self.energy_ws += self.held_w * held_s
            self.covered_s += held_s
            for name, circuit_w in (self.held_circuits or {}).items():
                sums = self.circuit_sums.setdefault(name, [0.0, 0.0])
                sums[0] += circuit_w * held_s
                sums[1] += held_s
            if end_s == minute_end_s:
                self._close(closed)
            self.cursor_s = end_s

    def _close(self, closed: list[ClosedStep]) -> None:
        start_s = int(self.cursor_s // MINUTE_S * MINUTE_S)
        circuits = {name: energy / seconds for name, (energy, seconds) in self.circuit_sums.items()}
        closed.append((start_s, MINUTE_S, self.energy_ws / self.covered_s, circuits or None))
        self.energy_ws = self.covered_s = 0.0
        self.circuit_sums = {}
        self.cursor_s = start_s + MINUTE_S
