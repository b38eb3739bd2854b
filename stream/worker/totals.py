"""The worker's side of the live totals, which can be switched off as a whole."""

import time
from collections.abc import Iterable, Mapping

from ..engine import Result
from ..fleet.group import Surroundings
from ..fleet.publisher import Outbox, TotalsPublisher
from ..fleet.store import Tallies, TotalsKeys
from ..store.connection import Store, Transaction
from .job import Job

# Meters that never stop moving must not stop the totals.
_WITHDRAWAL_LIMIT_S = 10


class Totals:
    def __init__(self, store: Store, job: Job) -> None:
        self.are_wanted = job.totals.totals
        self._store, self._job = store, job
        self._patient_until_s: float | None = None
        self.start_over()

    def start_over(self) -> None:
        """Drop whatever is in memory, as it may be ahead of the store."""
        job, engine = self._job, self._job.engine
        around = Surroundings(engine.settings.timezone, engine.options.country, job.prices, engine.weather)
        self._tallies = Tallies(self._store)
        self._publisher = TotalsPublisher(self._store, job.totals, around)

    @property
    def has_more(self) -> bool:
        return self._publisher.has_more and self._patient_until_s is None

    def add(self, partition: int, result: Result) -> None:
        if self.are_wanted:
            self._tallies.add(partition, result)

    def write(self, partition: int, transaction: Transaction) -> None:
        self._tallies.write(partition, transaction)

    def step(self, backlog: Mapping[int, bool]) -> Outbox:
        if not self.are_wanted or self._awaits_a_withdrawal(backlog):
            return []
        return self._publisher.step(backlog)

    def delivered(self) -> None:
        self._publisher.delivered()

    def _awaits_a_withdrawal(self, partitions: Iterable[int]) -> bool:
        """A meter that has moved is in two partitions' shares until the old one lets it go."""
        keys = TotalsKeys(self._store)
        if not self._store.redis.exists(*map(keys.withdrawn, partitions)):
            self._patient_until_s = None
            return False
        self._patient_until_s = self._patient_until_s or time.monotonic() + _WITHDRAWAL_LIMIT_S
        return time.monotonic() < self._patient_until_s
