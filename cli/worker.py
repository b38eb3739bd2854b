"""`wattcast worker`."""

from ..models.options import ModelOptions
from ..stream.mapping import MessageMapping
from ..stream.settings import EngineSettings, Topics
from ..stream.store.settings import RedisSettings
from ..stream.worker.kafka import KafkaSettings
from ..stream.worker.settings import WorkerSettings


def command(
    kafka: KafkaSettings,
    redis: RedisSettings,
    settings: WorkerSettings,
    forecasting: EngineSettings,
    options: ModelOptions,
    topics: Topics,
    mapping: MessageMapping,
) -> None:
    """Run the live service: readings from Kafka, forecasts to Kafka, state in Redis.

    Start several with the same --broker and --redis to share the partitions. Without --broker it is
    localhost:9092.
    """
    from ..stream.engine import Engine
    from ..stream.worker.run import run_worker

    run_worker(Engine(forecasting, options, mapping), topics, settings, kafka, redis)
