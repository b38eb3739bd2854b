"""What a user can tell the readers where a file leaves it open."""

from dataclasses import dataclass
from typing import Annotated


@dataclass(frozen=True)
class ReadOptions:
    TITLE = "Reading files"

    timezone: Annotated[str | None, "The meters' time zone, such as Europe/London."] = None
