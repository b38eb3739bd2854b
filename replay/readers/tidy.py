"""Tidy CSV."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ...models.errors import WattcastError
from .options import ReadOptions
from .source import Block, MeterSource


def open_tidy(path: Path, options: ReadOptions) -> MeterSource:
    if not path.is_file():
        raise WattcastError(f"{path}: no such file")
    return MeterSource(path.name.split(".")[0], partial(_blocks, path), options.timezone)


def _blocks(path: Path) -> Iterator[Block]:
    import pandas as pd

    for table in pd.read_csv(path, chunksize=100_000):
        table = table.dropna(subset=["power_w"])
        stamps = np.array(table.pop("timestamp").tolist(), "S19").astype("M8[s]").astype(np.int64)
        step_s = int(np.diff(stamps[:50]).min()) if len(stamps) > 1 else 60
        columns = {str(name): table[name].to_numpy(float) for name in table}
        yield Block(stamps, columns.pop("power_w"), np.full(len(stamps), step_s), columns)
