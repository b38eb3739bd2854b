"""`wattcast subscribe`."""

import asyncio
import contextlib
import os
import sys
from typing import Annotated

import typer

from ..stream.settings import Topics
from ..stream.worker.kafka import KafkaSettings
from ..stream.worker.subscriber import Subscription, subscribe, summary


def command(
    kafka: KafkaSettings,
    subscription: Subscription,
    topics: Topics,
    topic: Annotated[str | None, typer.Argument(help="Default: the minute forecasts.")] = None,
    json: Annotated[bool, "Print each message as it is, one a line."] = False,
) -> None:
    """Print a topic's messages as they come: forecasts, appliance events or rejected readings."""

    async def show() -> None:
        async with contextlib.aclosing(
            subscribe(kafka, topic or topics.minutes_topic, subscription)
        ) as values:
            async for value in values:
                text = " ".join(value.decode(errors="replace").split("\n")) if json else summary(value)
                print(text, flush=True)

    try:
        asyncio.run(show())
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:
        # As with `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
