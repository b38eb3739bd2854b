import uuid

import pytest

from support.deployment import deployment
from support.servers import kafka, redis_server
from wattcast.stream.store.connection import open_store
from wattcast.stream.store.settings import RedisSettings

__all__ = ["deployment", "kafka", "redis_server"]


@pytest.fixture
def store(redis_server):
    with open_store(RedisSettings(redis_server.url, redis_prefix=uuid.uuid4().hex)) as store:
        yield store
