"""Small meter files for tests, and their readings as plain arrays."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from wattcast.replay.readers import MeterSource, ReadOptions, open_meters

START = datetime(2024, 1, 15, tzinfo=UTC)
START_S = int(START.timestamp())


class Meter(NamedTuple):
    source: MeterSource
    stamps_s: np.ndarray
    power_w: np.ndarray
    interval_s: np.ndarray
    circuits: dict

    @property
    def notes(self):
        return "\n".join(self.source.notes)

    @property
    def kwh(self):
        return self.source.origin.import_kwh, self.source.origin.export_kwh


def loaded(source):
    blocks = list(source.blocks())
    stamps_s, power_w, interval_s = (
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("timestamp_s", "power_w", "interval_s")
    )
    circuits = {name: np.concatenate([b.circuits[name] for b in blocks]) for name in blocks[0].circuits}
    return Meter(source, stamps_s, power_w, interval_s, circuits)


def read_all(*paths, **options):
    return {source.meter: loaded(source) for source in open_meters(paths, ReadOptions(**options))}


def read(*paths, **options):
    (meter,) = read_all(*paths, **options).values()
    return meter


def write(path, *lines, encoding="utf-8"):
    """Each argument is a line, or an iterable of lines."""
    flat = [line for part in lines for line in ([part] if isinstance(part, str) else part)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}\n" for line in flat).encode(encoding))
    return path


def times(count, step_s, start=START, zone="UTC"):
    return [(start + timedelta(seconds=n * step_s)).astimezone(ZoneInfo(zone)) for n in range(count)]


def watts(count, seed=0):
    """Multiples of 4 W, so that a quarter of an hour holds whole watt-hours."""
    return 4.0 * np.random.default_rng(seed).integers(25, 900, count)


def rows(form, *columns):
    return [form.format(*cells) for cells in zip(*columns, strict=True)]
