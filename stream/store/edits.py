"""Changes to a meter from outside a worker.

Each is one transaction that expects the revision it read. A worker checks revisions before it uses a meter
and again as it commits, so neither can overwrite the other.
"""

import contextlib
import time
from collections.abc import Callable, Iterable

from ...models import state
from ...models.errors import WattcastError
from ..fleet.store import withdraw
from ..meter_state import MeterState
from . import meters
from .connection import ConflictError, Store, Transaction
from .journal import Journal
from .meters import MeterRow, Restored
from .recent import RecentStep, encode_step

_ATTEMPTS = 200


def put_meter(
    store: Store, name: str, meter: MeterState, recent: Iterable[RecentStep] = (), replace: bool = True
) -> None:
    """Store `meter` under `name`, which it takes as its own."""
    meter.meter = name
    entries = [encode_step(step) for step in recent]

    def write(found: Restored, transaction: Transaction) -> None:
        if found.row.revision and not replace:
            raise WattcastError(f"the store has a meter {name!r} already: --replace overwrites it")
        row = MeterRow(name, partition=found.row.partition, seen_s=round(time.time()))
        _write(store, transaction, row, meter, found.row.group)
        transaction.add("DEL", store.keys.of(name).recent)
        transaction.add_many("RPUSH", store.keys.of(name).recent, entries)

    _edit(store, name, write, replay=False)


def change_meter(store: Store, name: str, change: Callable[[MeterState], None]) -> None:
    """`change` is called again on a fresh copy if a worker wrote meanwhile."""

    def write(found: Restored, transaction: Transaction) -> None:
        if found.state is None:
            raise (
                WattcastError(f"the meter {name!r} is damaged: {found.damage}")
                if found.damage
                else unknown(name)
            )
        change(found.state)
        _write(store, transaction, found.row, found.state, found.row.group)

    _edit(store, name, write, replay=True)


def delete_meter(store: Store, name: str) -> None:
    def write(found: Restored, transaction: Transaction) -> None:
        if not found.row.revision and found.state is None:
            raise unknown(name)
        transaction.add("DEL", *store.keys.of(name))
        transaction.add("ZREM", store.keys.meters, name)
        withdraw(store, transaction, found.row.partition, name)
        if found.row.group is not None:
            transaction.add("ZREM", store.keys.group(found.row.group), name)

    _edit(store, name, write, replay=False)


def unknown(name: str) -> WattcastError:
    return WattcastError(f"the store has no meter {name!r}: `wattcast meter list` shows those that it has")


def _write(
    store: Store, transaction: Transaction, row: MeterRow, meter: MeterState, listed_group: str | None
) -> None:
    keys = store.keys.of(row.meter)
    meters.describe(row, meter)
    row.revision = meters.new_revision()
    if meter.forecaster.next_start_s:
        row.status = meter.forecaster.forecast().status
    meters.write_row(transaction, store.keys, row, listed_group)
    meters.write_snapshot(transaction, keys, state.dump(meter))
    meters.write_appliances(transaction, keys, meter)


def _edit(store: Store, name: str, write: Callable[[Restored, Transaction], None], replay: bool) -> None:
    for _ in range(_ATTEMPTS):
        found = meters.restore(store, Journal(store), name, replay)
        transaction = Transaction()
        transaction.expect(store.keys.meter(name), "revision", found.row.revision)
        write(found, transaction)
        with contextlib.suppress(ConflictError):
            return store.commit(transaction)
    raise WattcastError(f"a worker keeps writing {name!r}: try again once it has caught up")
