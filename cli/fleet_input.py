"""What `wattcast fleet` and `wattcast segment` share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..replay.readers.findings import printable

FleetPaths = Annotated[
    list[Path] | None, typer.Argument(help="Meter files or folders. Without any, the meters in the store.")
]


def notify(note: str) -> None:
    print(printable(note), file=sys.stderr)
