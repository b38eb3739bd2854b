"""Read wattcast's forecasts with a plain Kafka consumer. It needs aiokafka, and nothing of wattcast.

python examples/consume_forecasts.py [BROKER [TOPIC]]
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def main(broker: str = "localhost:9092", topic: str = "forecast.minutes") -> None:
    newest: dict[str, str] = {}
    async with AIOKafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            forecast = json.loads(record.value or "")
            meter, start = forecast["meter"], forecast["start"]
            # After a crash a forecast may come again. It is the same, so it can be skipped.
            if start <= newest.get(meter, ""):
                continue
            newest[meter] = start
            energy_kwh = sum(forecast["mean_w"]) * forecast["step_s"] / 3_600_000
            running = [each["name"] for each in forecast["appliances"] if each["on"]]
            print(f"{meter}: {energy_kwh:.2f} kWh expected from {start}; running: {running}", flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
