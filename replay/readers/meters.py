"""From paths to meters."""

from collections.abc import Iterable
from pathlib import Path

from .options import ReadOptions
from .source import MeterSource
from .tidy import open_tidy


def open_meters(paths: Iterable[Path | str], options: ReadOptions | None = None) -> list[MeterSource]:
    options = options or ReadOptions()
    files = [
        file for path in map(Path, paths) for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    ]
    return [open_tidy(file, options) for file in files]
