"""`wattcast demo`: live forecasts and the dashboard, with nothing else installed."""

import asyncio
import tempfile
import time
from pathlib import Path
from typing import Annotated

import typer

from ..models.clock import MINUTE_S
from ..models.errors import WattcastError
from ..models.options import ModelOptions
from ..replay.readers import ReadOptions, open_meters
from ..replay.summary import notify_by_meter, progress_bar
from ..stream.engine import Engine
from ..stream.settings import EngineSettings, Topics
from ..stream.store.connection import open_store
from ..stream.store.settings import RedisSettings
from ..stream.worker.kafka import KafkaSettings
from ..web.demo.script import SIMULATED_ZONE, evening_s, file_script, simulated_script
from ..web.demo.settings import DemoSettings
from ..web.settings import WebSettings
from ..web.stopping import until_stopped


def command(
    demo: DemoSettings,
    web: WebSettings,
    options: ModelOptions,
    reading: ReadOptions,
    kafka: KafkaSettings,
    paths: Annotated[
        list[Path] | None, typer.Argument(help="Your own meter files or folders.", show_default=False)
    ] = None,
    teach_days: Annotated[float | None, "Learn named appliances from circuits in the first N days."] = None,
    readings_topic: Annotated[str, "The topic that --broker feeds."] = Topics.readings_topic,
) -> None:
    """Watch live forecasts of simulated homes, or of your own files, in the terminal and on the dashboard.

    With --broker it only feeds simulated homes into Kafka, for your own workers.
    """
    engine = Engine(EngineSettings(timezone=reading.timezone, teach_days=teach_days), options)
    timezone, circuits, now_s = reading.timezone or SIMULATED_ZONE, bool(teach_days), int(time.time())
    if kafka.broker:
        from ..web.demo.broker import feed_kafka

        if paths:
            raise WattcastError("to feed files into Kafka, use `wattcast replay PATH --broker HOST:PORT`")
        script = simulated_script(demo, timezone, now_s - now_s % MINUTE_S, circuits)
        asyncio.run(until_stopped(feed_kafka(script, kafka, readings_topic, demo.duration)))
        return

    from ..web.demo.local import play

    if paths:
        with progress_bar("Reading") as progress:
            sources = open_meters(paths, reading, progress)
        script = file_script(sources, demo.days, circuits)
        notify_by_meter((source.meter, source.notes) for source in sources)
    else:
        script = simulated_script(demo, timezone, evening_s(timezone, now_s), circuits)
    with (
        tempfile.TemporaryDirectory(prefix="wattcast-demo-") as folder,
        open_store(RedisSettings(data_dir=Path(folder)), create=True) as store,
    ):
        asyncio.run(until_stopped(play(script, store, engine, demo, web)))
