"""Which of a meter's stamps to believe, judged by its other stamps alone.

The wall clock cannot decide, or a replay would differ from the live run. So a reading that leaps ahead is
held until the next one sides with it (the meter is back from a silence) or against it (the stamp was wrong).
A clock can also be wrong for longer, or from the meter's first reading. So the first day after a long leap
is on trial: if readings carry on in the time that was leapt over, the meter goes back there.
"""

from typing import Literal, NamedTuple

import msgspec

from ..models.clock import DAY_S, HOUR_S
from ..models.state import stored
from .messages import Reading, iso

LEAP_S = 3 * HOUR_S
LONG_LEAP_S = 7 * DAY_S
TRIAL_S = DAY_S
# The readings in a row that overturn a timeline on trial, unless it has fewer itself.
OVERTURNING_READINGS = 10

_NEVER = float("-inf")
_decode = msgspec.msgpack.Decoder(Reading).decode


class Verdict(NamedTuple):
    outcome: Literal["accepted", "repeated", "late", "held"]
    apply: list[Reading]
    refuse: list[tuple[Reading, str]]
    before: Literal["go on", "save", "go back", "start again"] = "go on"
    """What to do with the meter's models before `apply`."""


@stored
class Timeline:
    __slots__ = ("began_s", "count", "held", "last_s", "leapt_from_s")

    def __init__(self) -> None:
        self.last_s = self.began_s = self.leapt_from_s = _NEVER
        self.count = 0
        """Readings since `began_s`: the first reading, or the first after a long leap."""
        self.held: list[bytes] = []

    @property
    def on_trial(self) -> bool:
        return self.last_s - self.began_s < TRIAL_S

    def follows(self, stamp_s: float) -> bool:
        """Take the usual reading, which needs no verdict."""
        if self.held or not 0 < stamp_s - self.last_s <= LEAP_S:
            return False
        self.last_s = float(stamp_s)
        self.count += 1
        return True

    def judge(self, reading: Reading) -> Verdict:
        """For a reading that `follows` did not take."""
        # As a journal would give it back, with every number a float.
        reading = _decode(msgspec.msgpack.encode(reading))
        stamp_s = reading.timestamp_s
        if not self.count:
            self.began_s = stamp_s
            return Verdict("accepted", self._take([reading]), [])
        held = [_decode(entry) for entry in self.held]
        if stamp_s == self.last_s or any(stamp_s == other.timestamp_s for other in held):
            return Verdict("repeated", [], [])
        if stamp_s > self.last_s + LEAP_S:
            return self._ahead(reading, held)
        if stamp_s > self.last_s:
            refused = self._refuse(held)
            return Verdict("accepted", self._take([reading]), refused)
        if self.on_trial and self.leapt_from_s < stamp_s < self.began_s - LEAP_S:
            return self._behind(reading, held)
        return Verdict("late", [], [])

    def _ahead(self, reading: Reading, held: list[Reading]) -> Verdict:
        if not held or not self.last_s < held[0].timestamp_s < reading.timestamp_s:
            return self._hold([reading], [], self._refuse(held))
        first_s = held[0].timestamp_s
        is_long = first_s - self.last_s > LONG_LEAP_S
        if reading.timestamp_s - first_s > LEAP_S:
            # A meter may report only a few times a day.
            if is_long and reading.timestamp_s - first_s > DAY_S:
                return self._hold([reading], [], self._refuse(held))
            before = self._leap(first_s) if is_long else "go on"
            return self._hold([reading], self._take(held), [])._replace(before=before)
        before = self._leap(first_s) if is_long else "go on"
        return Verdict("accepted", self._take([*held, reading]), [], before)

    def _leap(self, to_s: float) -> Literal["save", "start again"]:
        # A lone first reading, long before all others, had a wrong stamp.
        is_lone = self.count == 1 and self.leapt_from_s == _NEVER
        self.leapt_from_s = _NEVER if is_lone else self.last_s
        self.began_s, self.count = to_s, 0
        return "start again" if is_lone else "save"

    def _behind(self, reading: Reading, held: list[Reading]) -> Verdict:
        if not held or not 0 < reading.timestamp_s - held[-1].timestamp_s <= LEAP_S:
            return self._hold([reading], [], self._refuse(held))
        run = [*held, reading]
        if len(run) < min(self.count + 1, OVERTURNING_READINGS):
            return self._hold(run, [], [])
        if self.leapt_from_s == _NEVER:
            self.began_s, self.count = run[0].timestamp_s, 0
            return Verdict("accepted", self._take(run), [], "start again")
        self.began_s = _NEVER
        return Verdict("accepted", self._take(run), [], "go back")

    def _take(self, readings: list[Reading]) -> list[Reading]:
        self.held = []
        self.last_s = readings[-1].timestamp_s
        self.count += len(readings)
        return readings

    def _hold(self, held: list[Reading], apply: list[Reading], refuse: list[tuple[Reading, str]]) -> Verdict:
        self.held = [msgspec.msgpack.encode(reading) for reading in held]
        return Verdict("held", apply, refuse)

    def _refuse(self, held: list[Reading]) -> list[tuple[Reading, str]]:
        return [
            (
                reading,
                f"the stamp is far in the {'future' if reading.timestamp_s > self.last_s else 'past'}: "
                f"the meter was at {iso(int(self.last_s))}, and its next readings did not follow this one",
            )
            for reading in held
        ]
