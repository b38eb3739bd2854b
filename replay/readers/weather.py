"""Outdoor temperatures from a table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .options import ReadOptions
from .source import Floats, Ints


@dataclass(frozen=True)
class Temperatures:
    """One region's temperatures by rising stamp. `issued_s` is given only for forecasts."""

    region: str | None
    timestamp_s: Ints
    temperature_c: Floats
    issued_s: Ints | None
    notes: list[str]


def read_weather(path: Path | str, options: ReadOptions | None = None) -> list[Temperatures]:
    import pandas as pd

    table = pd.read_csv(path).dropna()
    stamps = np.array(table["timestamp"].tolist(), "S19").astype("M8[s]").astype(np.int64)
    return [Temperatures(None, stamps, table["temperature_c"].to_numpy(float), None, [])]
