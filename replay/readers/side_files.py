"""Opening the one table that goes with the meters' files: weather, or attributes."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ...models.errors import WattcastError
from .findings import Findings
from .formats.detection import texts_of
from .options import ReadOptions
from .unpack import File, blaming, files_at

Result = TypeVar("Result")


def read_side_file(
    path: Path | str, options: ReadOptions, read: Callable[[File, ReadOptions, Findings], Result]
) -> Result:
    """The flags describe the meters' files, so they count only if this file is ambiguous without them."""
    plain = ReadOptions(timezone=options.timezone)
    helped = ReadOptions(
        timezone=options.timezone,
        day_first=options.day_first,
        decimal=options.decimal,
        encoding=options.encoding,
    )
    with tempfile.TemporaryDirectory() as scratch, blaming(path):
        files = files_at(Path(path), Path(scratch), [])
        if len(files) != 1:
            raise WattcastError(f"it holds {len(files)} files, and one is needed")
        errors = []
        for own in dict.fromkeys((plain, helped)):
            errors.clear()
            for _, text, findings in texts_of(files[0], own, Path(scratch)):
                try:
                    return read(text, own, findings)
                except WattcastError as error:
                    errors.append(error)
        raise errors[0]
