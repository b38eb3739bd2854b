"""What can be set about the demo."""

import math
from dataclasses import dataclass
from typing import Annotated

from ...models.errors import WattcastError


@dataclass(frozen=True)
class DemoSettings:
    TITLE = "Demo"

    homes: Annotated[int, "How many homes to simulate."] = 6
    days: Annotated[int, "Days to learn before going live."] = 21
    speed: Annotated[float, "Times real time, once live. Kafka is always fed in real time."] = 30
    duration: Annotated[float | None, "Stop after this many seconds of live forecasts."] = None
    seed: Annotated[int, "Another number gives other homes."] = 1

    def __post_init__(self) -> None:
        for name, least, most in (("homes", 1, 10_000), ("days", 0, 3650), ("seed", 0, 2**32)):
            if not least <= getattr(self, name) <= most:
                raise WattcastError(f"--{name} is {getattr(self, name)}, and must be from {least} to {most}")
        for name in ("speed", "duration"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise WattcastError(f"--{name} is {value:g}, and must be above 0")
