"""Some of a replay's meters, run through the engine in time order."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from ..models.clock import MINUTE_S
from ..models.options import ModelOptions
from ..models.results import ApplianceSummary
from ..stream.engine import Engine, Result
from ..stream.fleet.tally import Tally
from ..stream.meter_state import MeterState
from ..stream.neighbours import Neighbourhood
from ..stream.settings import EngineSettings, Topics
from ..stream.weather import WeatherBook
from .prototypes import PrototypeSchedule
from .readers import MeterSource, merge
from .readers.source import SOLAR
from .runs import merged_runs

TOPICS = Topics()
CHANNELS = (
    TOPICS.minutes_topic,
    TOPICS.day_ahead_topic,
    TOPICS.events_topic,
    TOPICS.rejected_topic,
    TOPICS.fleet_topic,
    TOPICS.rolling_topic,
)
REPORTS = CHANNELS.index(TOPICS.fleet_topic)

_MOST_METERS_IN_RUNS = 32

Record = tuple[float, int, bytes]
"""The stamp of the reading that caused it, its place in CHANNELS, and a message or a tally's report."""


@dataclass(frozen=True)
class Plan:
    settings: EngineSettings
    options: ModelOptions
    topics: frozenset[str]
    """Those of CHANNELS that are wanted."""
    weather: WeatherBook = field(default_factory=WeatherBook)
    prototypes: PrototypeSchedule = field(default_factory=PrototypeSchedule)
    neighbours: Neighbourhood | None = field(default=None, kw_only=True)
    """Gathered beforehand, where the meters are in several shards."""
    span_s: tuple[int, int] | None = None
    """Only the readings that lie wholly within it are used."""


@dataclass
class MeterSummary:
    meter: str
    outcomes: Counter[str] = field(default_factory=Counter)
    first_s: int | None = None
    end_s: int = 0
    energy_kwh: float = 0.0
    notes: list[str] = field(default_factory=list)
    status: str | None = None
    next_kwh: float | None = None
    """Expected in the three hours after the last reading."""
    appliances: list[ApplianceSummary] = field(default_factory=list)


def run_shard(
    sources: Sequence[MeterSource],
    plan: Plan,
    summaries: list[MeterSummary],
    progress: Callable[[float], None],
) -> Iterator[Record]:
    """`summaries` is filled as the last record is taken."""
    channels = {topic: number for number, topic in enumerate(CHANNELS) if topic in plan.topics}
    settings, is_rolling, near_s = plan.settings, TOPICS.rolling_topic in channels, 0
    if not is_rolling:
        settings = replace(settings, rolling_every=0, rolling_at=None)
    if not plan.topics & {TOPICS.minutes_topic, TOPICS.fleet_topic}:
        # A rolling total begins with the three-hour one, which is then needed only at its origins.
        settings, near_s = replace(settings, every=0), settings.every * MINUTE_S
    engine = Engine(
        settings, plan.options, weather=plan.weather, prototypes_at=plan.prototypes, in_order=True
    )
    engine.neighbours = plan.neighbours or engine.neighbours
    engine.gives_outlooks = is_rolling
    tally = Tally() if is_rolling or TOPICS.fleet_topic in channels else None
    skip_events = TOPICS.events_topic not in channels
    by_meter = {source.meter: MeterSummary(source.meter) for source in sources}
    last_s = 0.0

    def one_by_one() -> Iterator[tuple[float, int, Result]]:
        for reading in merge(sources, circuits=bool(plan.settings.teach_days), progress=progress):
            span_s = plan.span_s
            if not span_s or span_s[0] <= reading.timestamp_s <= span_s[1] - (reading.interval_s or 1):
                yield reading.timestamp_s, 1, engine.process(reading)

    runs = merged_runs(engine, sources, progress) if _may_go_in_runs(sources, plan) else one_by_one()
    for stamp_s, count, result in runs:
        if tally and stamp_s // MINUTE_S > last_s // MINUTE_S:
            yield from _report(tally, last_s)
        last_s = stamp_s
        summary = by_meter[result.state.meter]
        summary.outcomes[result.outcome] += count
        summary.energy_kwh += sum([power_w * step_s for _, step_s, power_w in result.closed]) / 3.6e6
        if summary.first_s is None and result.closed:
            summary.first_s = result.closed[0][0]
        if result.rollings and near_s and not result.state.forecaster.next_start_s % near_s:
            result.forecasts.append(result.state.forecaster.forecast())
        if tally:
            tally.add(result)
        if skip_events:
            result.events = []
        if result.rejected:
            _note_rejected(summary, [each.reason for each in result.rejected], result.outcome == "rejected")
        if result.forecasts or result.rollings or result.events or result.day_aheads or result.rejected:
            for topic, message in result.messages(TOPICS):
                if topic in channels:
                    yield last_s, channels[topic], message
    if tally:
        yield from _report(tally, last_s)
    for source in sources:
        summaries.append(_finished(by_meter[source.meter], source, engine.meters.get(source.meter)))


def _may_go_in_runs(sources: Sequence[MeterSource], plan: Plan) -> bool:
    wants_each = plan.topics - {TOPICS.day_ahead_topic, TOPICS.rejected_topic} or plan.span_s
    hear_each_other = len(sources) > 1 and plan.neighbours is None
    # Runs hold a block of each meter.
    if wants_each or hear_each_other or plan.settings.teach_days or len(sources) > _MOST_METERS_IN_RUNS:
        return False
    return not any(SOLAR in block.circuits for source in sources for block in source.blocks())


def _report(tally: Tally, stamp_s: float) -> Iterator[Record]:
    if report := tally.flush().report:
        yield stamp_s, REPORTS, report


def _note_rejected(summary: MeterSummary, reasons: list[str], is_counted: bool) -> None:
    if not is_counted:
        summary.outcomes["rejected"] += len(reasons)
        summary.outcomes["held"] -= len(reasons)
    if not summary.notes:
        summary.notes.append(f"the first rejected reading: {reasons[0]}")


def _finished(summary: MeterSummary, source: MeterSource, state: MeterState | None) -> MeterSummary:
    summary.notes[:0] = source.notes
    waiting = len(state.timeline.held) if state else 0
    summary.outcomes["accepted"] += summary.outcomes.pop("held", 0) - waiting
    if waiting:
        summary.outcomes["held"] = waiting
        summary.notes.append(
            "the last reading comes hours after the rest and nothing confirms it, so it is unused"
        )
    if state is not None and summary.first_s is not None:
        forecast = state.forecaster.forecast()
        summary.end_s, summary.status = forecast.start_s, forecast.status
        summary.next_kwh = float(forecast.mean_w.sum()) * forecast.step_s / 3.6e6
        summary.appliances = state.forecaster.appliances()
    return summary
