"""Settings of the live totals."""

from dataclasses import dataclass
from typing import Annotated

from ...models.errors import WattcastError


@dataclass(frozen=True)
class TotalsSettings:
    TITLE = "Live totals"

    totals: Annotated[bool, "Publish the totals of the fleet and each group."] = True
    totals_grace_minutes: Annotated[int, "Fill a meter in once the others are this far ahead of it."] = 1
    totals_quiet_s: Annotated[float, "Stop waiting for a Kafka partition that is quiet for this long."] = 90.0

    def __post_init__(self) -> None:
        if not 1 <= self.totals_grace_minutes <= 120:
            raise WattcastError("--totals-grace-minutes must be from 1 to 120")
        if not self.totals_quiet_s > 0:
            raise WattcastError("--totals-quiet-s must be above 0")
