"""The Faust agent. It is the same on a Kafka topic and on a channel in memory."""

import asyncio
from collections.abc import Sequence
from typing import Any

import faust
import mode

from .claim import Claim
from .processor import Processor


class Turn:
    """One event: a batch's worth of work. Faust costs about 100 µs an event, so readings travel together."""

    def __init__(self, claims: Sequence[Claim]) -> None:
        self.claims = claims
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()


class App(faust.App):
    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(
            name,
            loop=asyncio.get_running_loop(),
            # State is in Redis: no tables, no leader, and no web server open to the network.
            store="memory://",
            topic_disable_leader=True,
            topic_allow_declare=False,
            web_enabled=False,
            agent_supervisor=mode.CrashingSupervisor,
            **settings,
        )

    async def on_first_start(self) -> None:
        """Faust would make folders for tables here."""


def add_agent(app: faust.App, channel: faust.ChannelT, processor: Processor) -> None:
    async def forecast_readings(turns: faust.StreamT[Turn]) -> None:
        async for turn in turns:
            try:
                await processor.process(turn.claims)
            except Exception as error:
                # Whoever fetched the records knows how to go back to the last commit.
                turn.done.set_exception(error)
            else:
                turn.done.set_result(None)

    app.agent(channel, name="forecast_readings")(forecast_readings)
