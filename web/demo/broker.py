"""Simulated homes into Kafka: their past at once, and then each minute as it ends."""

import asyncio
import time
from typing import Any

from ...models.clock import HOUR_S, MINUTE_S
from ...replay.feed import readings_producer
from ...stream.worker.kafka import KafkaSettings, ensure_topics
from .script import Script, lessons, minute_by_minute


async def feed_kafka(script: Script, kafka: KafkaSettings, topic: str, duration_s: float | None) -> None:
    """Running it again sends the same readings, which change nothing in a worker."""
    await ensure_topics(kafka, [topic])
    async with readings_producer(kafka) as producer:

        async def send(messages: list[tuple[bytes, bytes]], **options: Any) -> None:
            await asyncio.gather(
                *[await producer.send(topic, value, key, **options) for key, value in messages]
            )

        # Totals wait only a minute for a meter, so the day that the dashboard shows goes in step.
        for lesson in lessons(script, published_lesson_s=MINUTE_S):
            # Workers make no minute forecasts from a record that has waited long.
            age_s = 0 if lesson.publish else HOUR_S
            await send(lesson.messages, timestamp_ms=int(1000 * (time.time() - age_s)))
        print(f"Sent {script.history_length:,} past readings of simulated homes to {topic}.", flush=True)
        print("From now on, each home sends a reading a minute.", flush=True)

        stop_s = time.time() + (duration_s or float("inf"))
        for start_s, messages in minute_by_minute(script.live):
            await asyncio.sleep(min(start_s + MINUTE_S, stop_s) - time.time())
            if start_s + MINUTE_S > stop_s:
                return
            await send(messages)
