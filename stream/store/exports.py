"""A meter as a file: its whole state and its recent power, in the format of stored state."""

import os
import tempfile
from pathlib import Path

import msgspec

from ...models import state
from ...models.errors import WattcastError
from ..meter_state import MeterState
from .connection import Store
from .edits import unknown
from .reader import StoreReader
from .recent import RecentStep, decode_steps, encode_step


def export_meter(store: Store, name: str, path: Path) -> None:
    """The file is readable by its owner alone, as it shows when people are at home."""
    reader = StoreReader(store)
    meter = reader.load(name)
    if meter is None:
        raise unknown(name)
    content = state.dump({"meter": meter, "recent": [encode_step(step) for step in reader.recent(name)]})
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".wattcast-") as folder:
            partial = Path(folder, "export")
            partial.touch(mode=0o600)
            partial.write_bytes(content)
            os.replace(partial, path)
    except OSError as error:
        raise WattcastError(f"cannot write {path}: {error.strerror}") from None


def read_export(path: Path) -> tuple[MeterState, list[RecentStep]]:
    try:
        content = state.load(path.read_bytes(), dict)
        if not isinstance(content["meter"], MeterState):
            raise TypeError("it holds no meter")
        return content["meter"], decode_steps(content["recent"])
    except (state.StateError, KeyError, TypeError, msgspec.DecodeError) as error:
        raise WattcastError(f"{path} is not a file from `wattcast meter export`: {error}") from None
