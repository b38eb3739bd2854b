"""Follow a topic without a consumer group, so that it leaves no trace and takes nothing from others."""

import asyncio
import time
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec

from ...models.errors import WattcastError
from .kafka import KafkaSettings, connected

_SHOWN_STEPS = {60: (("+15 min", 14), ("+1 h", 59), ("+3 h", 179))}
_NEW_TOPIC_WAIT_S = 5


@dataclass(frozen=True)
class Subscription:
    TITLE = "Subscription"

    meter: Annotated[list[str] | None, "Only this meter; give it again for more."] = None
    from_beginning: Annotated[bool, "Start with the oldest message that Kafka keeps."] = False
    back: Annotated[int, "Otherwise, start this many messages before the end of each partition."] = 5
    count: Annotated[int | None, "Stop after this many messages."] = None
    quiet_s: Annotated[float | None, "Stop when nothing has come for this long."] = None

    def __post_init__(self) -> None:
        if (self.count is not None and self.count < 1) or (self.quiet_s is not None and not self.quiet_s > 0):
            raise WattcastError("--count and --quiet-s must be above 0")
        if self.back < 0:
            raise WattcastError("--back must be 0 or more")


async def subscribe(kafka: KafkaSettings, topic: str, wanted: Subscription) -> AsyncGenerator[bytes, None]:
    from aiokafka import AIOKafkaConsumer
    from aiokafka.errors import KafkaError

    consumer = AIOKafkaConsumer(
        **kafka.client_options(),
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=100,
    )
    keys = {meter.encode() for meter in wanted.meter or ()}
    left = wanted.count or float("inf")
    try:
        async with connected(consumer, kafka):
            await _wait_for_topic(consumer, topic)
            consumer.subscribe([topic])
            if not wanted.from_beginning:
                await _seek_near_the_end(consumer, wanted.back)
            heard_s = time.monotonic()
            while wanted.quiet_s is None or time.monotonic() - heard_s < wanted.quiet_s:
                for records in (await consumer.getmany(timeout_ms=200)).values():
                    for record in records:
                        if record.value is not None and (not keys or record.key in keys):
                            yield record.value
                            if not (left := left - 1):
                                return
                    heard_s = time.monotonic()
    except KafkaError as error:
        raise WattcastError(f"cannot read the topic {topic!r}: {error}") from None


async def _wait_for_topic(consumer: Any, topic: str) -> None:
    """A worker that was started at the same moment is about to create it."""
    deadline_s = time.monotonic() + _NEW_TOPIC_WAIT_S
    while topic not in (known := await consumer.topics()):
        if time.monotonic() > deadline_s:
            others = ", ".join(sorted(known)[:20]) or "none"
            raise WattcastError(f"Kafka has no topic {topic!r}: start a worker, or name one of: {others}")
        await asyncio.sleep(0.25)


async def _seek_near_the_end(consumer: Any, back: int) -> None:
    while not (partitions := list(consumer.assignment())):
        await asyncio.sleep(0.02)
    # An offset that Kafka has dropped is reset to the oldest.
    for partition, end in (await consumer.end_offsets(partitions)).items():
        consumer.seek(partition, max(end - back, 0))


def summary(value: bytes) -> str:
    """One line for a person. Control characters are escaped, as they could drive the terminal."""
    try:
        text = _described(msgspec.json.decode(value))
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, ZeroDivisionError):
        text = value.decode(errors="replace")
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _described(message: dict[str, Any]) -> str:
    meter = message["meter"]
    if "reason" in message:
        return f"{meter or '(no meter)'}  rejected: {message['reason']}"
    if "mean_w" not in message:
        switch = f"{message['label'] or message['name']} {'ON' if message['on'] else 'OFF'}"
        return f"{message['timestamp']}  {meter}  {switch}  {message['power_w']} W"
    mean_w, step_s = message["mean_w"], message["step_s"]
    parts = [message["start"], meter, message["status"]]
    parts.append(f"{sum(mean_w) * step_s / 3.6e6:.2f} kWh in {len(mean_w) * step_s / 3600:g} h")
    for title, index in _SHOWN_STEPS.get(step_s, (("peak", mean_w.index(max(mean_w))),)):
        parts.append(f"{title} {mean_w[index]} W ({message['p10_w'][index]} to {message['p90_w'][index]})")
    if running := [each.get("label") or each["name"] for each in message.get("appliances", ()) if each["on"]]:
        parts.append("on: " + ", ".join(running))
    return "  ".join(parts)
