"""The choices that shape a meter's models. A meter keeps those it was created with."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from .errors import WattcastError

Method = Literal["graph", "printed"]
Context = Literal["none", "time-of-day", "seasonal", "both"]
Experts = Literal["all", "no-graph", "no-appliances"]


@dataclass(frozen=True, slots=True)
class ModelOptions:
    TITLE = "Models"

    method: Annotated[Method, "graph: the blended forecast. printed: the paper's method, unblended."] = (
        "graph"
    )
    context: Annotated[Context, "What appliance durations are conditioned on."] = "time-of-day"
    experts: Annotated[Experts, "Leave experts out of the blend, to measure what they add."] = "all"
    country: Annotated[str | None, "Whose public holidays count as days off, such as GB or US-CA."] = None

    def __post_init__(self) -> None:
        for name, choices in (("method", Method), ("context", Context), ("experts", Experts)):
            if getattr(self, name) not in get_args(choices):
                allowed = ", ".join(get_args(choices))
                raise WattcastError(f"{name} is {getattr(self, name)!r}, and must be one of: {allowed}")
