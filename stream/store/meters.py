"""A meter in the store: how it is read back, and the commands that write it."""

import secrets
from typing import NamedTuple

import msgspec
import numpy as np
import redis

from ...models import state
from ...models.results import ApplianceEvent, ApplianceSummary
from ..messages import encode, iso
from ..meter_state import MeterState
from .connection import LAYOUT_VERSION, Store, Transaction
from .journal import Journal
from .keys import Keys, MeterKeys


class MeterRow(msgspec.Struct, gc=False):
    """The hash `meter:NAME`."""

    meter: str
    revision: str = ""
    """Changes with every write, so that a copy in memory can be told from the stored meter."""
    partition: int = -1
    timezone: str = "UTC"
    group: str | None = None
    step_s: int = 60
    spacing_s: float = 0.0
    last_s: float = 0.0
    power_w: float = 0.0
    status: str = "warming_up"
    seen_s: float = 0.0
    accepted: int = 0
    repeated: int = 0
    late: int = 0
    held: int = 0


class Restored(NamedTuple):
    row: MeterRow
    state: MeterState | None
    """None where the meter is unknown, or its snapshot is damaged."""
    damage: str | None = None


def new_revision() -> str:
    # Random, as a count could repeat after a rollback or a delete.
    return secrets.token_hex(6)


def parse_row(meter: str, fields: dict[bytes, bytes]) -> MeterRow:
    texts = {name.decode(): value.decode() for name, value in fields.items() if value}
    return msgspec.convert(texts | {"meter": meter}, MeterRow, strict=False)


def restore(store: Store, journal: Journal, meter: str, replay: bool = True) -> Restored:
    """The snapshot with its journal replayed. Of a damaged journal, nothing is used."""
    fields, snapshot, entries = _read(store, store.keys.of(meter))
    try:
        row = parse_row(meter, fields)
    except (ValueError, msgspec.ValidationError):
        row = MeterRow(meter, fields.get(b"revision", b"").decode(errors="replace"))
    if snapshot is None:
        return Restored(row, None, "its snapshot is missing" if fields else None)
    try:
        restored = state.load(snapshot, MeterState)
    except state.StateError as error:
        return Restored(row, None, f"its snapshot cannot be read ({error})")
    # The key names the meter, so that a snapshot can be copied.
    restored.meter = meter
    try:
        journal.replay(restored, entries if replay else ())
    except (redis.RedisError, MemoryError, state.NewerStateError):
        raise
    except Exception as error:
        return Restored(row, state.load(snapshot, MeterState), f"its journal cannot be replayed ({error!r})")
    return Restored(row, restored)


def _read(store: Store, keys: MeterKeys) -> tuple[dict[bytes, bytes], bytes | None, list[bytes]]:
    """All of one revision. Not with MULTI, which a full Redis refuses even for reads."""
    while True:
        reads = store.redis.pipeline(transaction=False)
        reads.hgetall(keys.meter).get(keys.snapshot).lrange(keys.journal, 0, -1).hget(keys.meter, "revision")
        fields, snapshot, entries, revision = reads.execute()
        if fields.get(b"revision") == revision:
            return fields, snapshot, entries


def describe(row: MeterRow, meter: MeterState) -> None:
    """Bring the row's cheap fields up to date."""
    row.timezone, row.group = meter.timezone, meter.group
    row.step_s, row.power_w = meter.forecaster.step_s, round(meter.forecaster.last_w, 1)
    row.last_s = max(meter.timeline.last_s, 0.0)


def write_row(transaction: Transaction, keys: Keys, row: MeterRow, listed_group: str | None) -> None:
    """Write every field, and list the meter. `listed_group` is the group that has listed it so far."""
    fields = msgspec.structs.asdict(row) | {"group": row.group or ""}
    transaction.add("HSET", keys.meter(row.meter), *(word for field in fields.items() for word in field))
    transaction.add("SET", keys.format, LAYOUT_VERSION)
    transaction.add("ZADD", keys.meters, 0, row.meter)
    if listed_group is not None and listed_group != row.group:
        transaction.add("ZREM", keys.group(listed_group), row.meter)
    if row.group is not None:
        transaction.add("ZADD", keys.group(row.group), 0, row.meter)
        transaction.add("SADD", keys.groups, row.group)


def write_snapshot(transaction: Transaction, keys: MeterKeys, snapshot: bytes) -> None:
    transaction.add("SET", keys.snapshot, snapshot)
    transaction.add("DEL", keys.journal)


def write_appliances(transaction: Transaction, keys: MeterKeys, meter: MeterState) -> None:
    states, durations = [], []
    for each in meter.forecaster.appliances():
        states += (each.name, _appliance_state(each.on, each.since_s, each.power_w))
        durations += (each.name, _durations(each, meter.labels.get(each.name)))
    transaction.add("DEL", keys.appliances, keys.durations)
    transaction.add_many("HSET", keys.appliances, states)
    transaction.add_many("HSET", keys.durations, durations)


def write_switches(transaction: Transaction, keys: MeterKeys, events: list[ApplianceEvent]) -> None:
    states = []
    for event in {event.name: event for event in events}.values():
        states += (event.name, _appliance_state(event.on, event.timestamp_s, event.power_w))
    transaction.add_many("HSET", keys.appliances, states)


def _appliance_state(on: bool, since_s: int, power_w: float) -> bytes:
    return encode({"on": bool(on), "since": iso(int(since_s)), "power_w": round(power_w)})


def _durations(appliance: ApplianceSummary, label: str | None) -> bytes:
    return encode(
        {
            "label": label,
            "description": appliance.description,
            "typical_on_minutes": _rounded(appliance.typical_on_minutes),
            "typical_off_minutes": _rounded(appliance.typical_off_minutes),
            "runs_per_day": _rounded(appliance.runs_per_day),
            "minutes": appliance.duration_edges_minutes,
            "on_survival": np.round(appliance.on_survival, 3).tolist(),
            "off_survival": np.round(appliance.off_survival, 3).tolist(),
        }
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 1)
