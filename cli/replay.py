"""`wattcast replay`: files as a stream."""

import asyncio
import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..models.errors import WattcastError
from ..models.fleet.purchase import Prices
from ..models.options import ModelOptions
from ..replay.feed import caveats, feed, taught_for
from ..replay.inputs import WeatherOptions, temperatures, weather_book
from ..replay.readers import MeterSource, ReadOptions, merge
from ..replay.run import replay
from ..replay.shard import TOPICS, Plan
from ..replay.summary import notify, notify_by_meter, opened, progress_bar, summary_lines
from ..replay.table_files import table_file
from ..stream.fleet.group import Surroundings
from ..stream.settings import EngineSettings, Topics
from ..stream.worker.kafka import KafkaSettings


def command(
    paths: Annotated[list[Path], typer.Argument(help="Meter files or folders.")],
    settings: EngineSettings,
    options: ModelOptions,
    weather: WeatherOptions,
    prices: Prices,
    reading: ReadOptions,
    kafka: KafkaSettings,
    topics: Topics,
    out: Annotated[Path | None, "Write the three-hour forecasts here: .jsonl, .csv or .parquet."] = None,
    rolling_out: Annotated[Path | None, "Write the next 48 hours of each meter and each total here."] = None,
    day_ahead_out: Annotated[Path | None, "Write the day-ahead forecasts here."] = None,
    events_out: Annotated[Path | None, "Write the appliances' switching here."] = None,
    fleet_out: Annotated[Path | None, "Write the totals of the fleet and each group here."] = None,
    rejected_out: Annotated[Path | None, "Write the rejected readings here."] = None,
    speed: Annotated[float, "With --broker: times real time. 0 is as fast as Kafka takes them."] = 0.0,
    jobs: Annotated[int | None, "Processes that share the meters. Default: one a core."] = None,
) -> None:
    """Stream files through the forecaster in this process, or with --broker into Kafka."""
    files = {
        TOPICS.minutes_topic: out,
        TOPICS.rolling_topic: rolling_out,
        TOPICS.day_ahead_topic: day_ahead_out,
        TOPICS.events_topic: events_out,
        TOPICS.fleet_topic: fleet_out,
        TOPICS.rejected_topic: rejected_out,
    }
    if kafka.broker is not None:
        if any(files.values()):
            raise WattcastError(
                "with --broker (or WATTCAST_BROKER) workers make the forecasts, so there are none to write: "
                "leave it out, or read them with `wattcast subscribe`"
            )
        return _into_kafka(opened(paths, reading), settings, weather, reading, kafka, topics, speed)
    if speed:
        raise WattcastError("--speed needs --broker: in process, a replay runs as fast as it can")

    with contextlib.ExitStack() as stack:
        outputs, taken = {}, [*paths, weather.weather, settings.taught_model]
        for topic, path in files.items():
            if file := stack.enter_context(table_file(path, taken, "jsonl")):
                outputs[topic] = file.buffer
                taken.append(path)
        sources = opened(paths, reading, jobs)
        book = weather_book(weather, reading, notify)
        plan = Plan(settings, options, frozenset(outputs), book)
        around = Surroundings(settings.timezone, options.country, prices, book)
        around.extra_experts = options.extra_experts
        if rolling_out:
            around.schedule = settings.rolling
            if not around.schedule:
                raise WattcastError("--rolling-out needs --rolling-every above 0, or --rolling-at")
        with progress_bar("Replaying") as progress:
            summaries = replay(sources, plan, outputs, around, jobs, progress)
        notify_by_meter((summary.meter, summary.notes) for summary in summaries)
        if not any(summary.outcomes["accepted"] for summary in summaries):
            raise WattcastError("no reading could be used")
    # An output may be the standard output.
    print(*summary_lines(summaries), sep="\n", file=sys.stderr if outputs else sys.stdout)


def _into_kafka(
    sources: list[MeterSource],
    settings: EngineSettings,
    weather: WeatherOptions,
    reading: ReadOptions,
    kafka: KafkaSettings,
    topics: Topics,
    speed: float,
) -> None:
    notify_by_meter((source.meter, source.notes) for source in sources)
    with progress_bar("Sending") as progress:
        readings = merge(sources, circuits=bool(settings.teach_days), progress=progress)
        readings = taught_for(readings, settings.teach_days or 0)
        count = asyncio.run(feed(readings, kafka, topics, speed, temperatures(weather, reading, notify)))
    meters = f"{len(sources):,} meter{'s' if sources[1:] else ''}"
    print(f"Sent {count:,} readings of {meters} to {topics.readings_topic}.")
    for caveat in caveats(sources, settings.max_power_w, topics):
        notify(caveat)
