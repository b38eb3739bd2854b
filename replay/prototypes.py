"""A fleet's day shapes for a replay, each set learned only from days before it comes into use."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ..models.clock import DAY_S, HOUR_S
from ..models.days import Prototypes
from ..models.days.calendar import clock_days, day_of
from ..models.days.prototypes import FEWEST_METERS, REFIT_DAYS, learn_for_fleet, sampled_ranks
from ..models.kernel import Floats
from ..models.options import ModelOptions
from .fleet.spool import hourly_means
from .readers import MeterSource

Map = Callable[..., Iterable]


class PrototypeSchedule:
    """Called with a midnight, it gives the newest set that existed then. A set's version is its first day."""

    def __init__(self, fitted: Iterable[Prototypes | None] = ()) -> None:
        self.fitted = [prototypes for prototypes in fitted if prototypes is not None]

    def __call__(self, midnight_s: int) -> Prototypes | None:
        return next((each for each in reversed(self.fitted) if each.version * DAY_S <= midnight_s), None)


def fleet_prototypes(
    sources: Sequence[MeterSource], timezone: str | None, options: ModelOptions | None = None, map_: Map = map
) -> PrototypeSchedule:
    """Where too few meters have whole days, there are none, and each meter learns its own."""
    if len(sources) < FEWEST_METERS:
        return PrototypeSchedule()
    by_name, options = sorted(sources, key=lambda source: source.meter), options or ModelOptions()
    chosen = [by_name[rank] for rank in sampled_ranks(len(sources))]
    meters = [meter for meter in map_(_days, chosen, [timezone] * len(chosen)) if meter]
    periods = {day // REFIT_DAYS for first, days_w in meters for day in range(first, first + len(days_w))}
    learn = partial(learn_for_fleet, meters, clusters=options.shape_clusters, periods=options.shape_periods)
    return PrototypeSchedule(map_(learn, [(period + 1) * REFIT_DAYS for period in sorted(periods)]))


def _days(source: MeterSource, timezone: str | None) -> tuple[int, Floats] | None:
    timezone = source.timezone or timezone or "UTC"
    if (hourly := hourly_means(source.blocks(), timezone)) is None:
        return None
    start_s, hourly_w = hourly
    days = range(day_of(timezone, start_s), day_of(timezone, start_s + len(hourly_w) * HOUR_S))
    return days.start, clock_days(hourly_w, start_s, timezone, days)
