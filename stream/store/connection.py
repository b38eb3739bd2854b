"""An open store, and the one way to write to it: a transaction with conditions."""

import contextlib
import hashlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError
from redis.retry import Retry

from ...models.errors import WattcastError
from ...models.state import NewerStateError
from .embedded import embedded_server
from .keys import Keys
from .settings import RedisSettings

LAYOUT_VERSION = 1

_SCRIPT = Path(__file__).with_name("transaction.lua").read_bytes()
_SCRIPT_SHA = hashlib.sha1(_SCRIPT, usedforsecurity=False).hexdigest()
_LOADING_LIMIT_S = 600
# Lua's `unpack` fails near 8,000 values.
_VALUES_A_COMMAND = 1000

Value = str | bytes | int | float


class ConflictError(Exception):
    """A transaction's condition did not hold, so nothing was written."""

    def __init__(self, keys: set[str]) -> None:
        super().__init__(f"{len(keys)} keys were changed by another process")
        self.keys = keys


class Transaction:
    """Commands that are applied together, and only if each expected field still has its value."""

    def __init__(self) -> None:
        self.conditions: list[Value] = []
        self.commands: list[Value] = []

    def expect(self, key: str, field: str, value: Value) -> None:
        """An empty value expects the field to be missing."""
        self.conditions += (key, field, value)

    def add(self, *command: Value) -> None:
        self.commands.append(len(command))
        self.commands += command

    def add_many(self, name: str, key: str, values: list[Any]) -> None:
        for first in range(0, len(values), _VALUES_A_COMMAND):
            self.add(name, key, *values[first : first + _VALUES_A_COMMAND])


class Store:
    def __init__(self, client: redis.Redis, prefix: str = RedisSettings.redis_prefix) -> None:
        # redis-py annotates each reply as possibly awaitable.
        self.redis: Any = client
        self.keys = Keys(prefix)

    def commit(self, transaction: Transaction) -> None:
        arguments = (0, len(transaction.conditions), *transaction.conditions, *transaction.commands)
        try:
            failed = self._call(("EVALSHA", _SCRIPT_SHA, *arguments))
        except NoScriptError:
            failed = self._call(("EVAL", _SCRIPT, *arguments))
        if failed:
            raise ConflictError({key.decode() for key in failed})

    def _call(self, command: tuple[Any, ...]) -> Any:
        """redis-py would encode the thousands of arguments one by one, in Python."""
        pool = self.redis.connection_pool
        connection = pool.get_connection()
        try:
            connection.send_packed_command([hiredis.pack_command(command)])
            return connection.read_response()
        finally:
            pool.release(connection)

    def check_format(self) -> None:
        found = self.redis.get(self.keys.format)
        if found is not None and (not found.isdigit() or int(found) > LAYOUT_VERSION):
            raise NewerStateError(
                f"the store has format {found.decode(errors='replace')} and this release reads up to "
                f"{LAYOUT_VERSION}: upgrade wattcast"
            )


@contextlib.contextmanager
def open_store(settings: RedisSettings, create: bool = False) -> Iterator[Store]:
    """Connect to Redis, or to the embedded store; `create` lets the latter be a new one.

    An error of Redis that leaves the block becomes a message for the user.
    """
    with contextlib.ExitStack() as stack:
        embedded = settings.redis is None
        url = stack.enter_context(embedded_server(settings.data_dir, create)) if embedded else settings.url
        options = settings.client_options() | ({"password": None} if embedded else {})
        try:
            # A command that timed out may have been applied, so the caller decides what to repeat.
            client = stack.enter_context(redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **options))
            store = Store(client, settings.redis_prefix)
            _wait_until_loaded(store)
            yield store
        except redis.AuthenticationError:
            raise WattcastError(
                f"Redis at {settings.address} refused the password: check WATTCAST_REDIS_PASSWORD"
            ) from None
        except redis.RedisError as error:
            raise WattcastError(
                f"cannot use Redis at {settings.address}: {error} (check --redis and the --redis-* settings)"
            ) from None


def _wait_until_loaded(store: Store) -> None:
    deadline = time.monotonic() + _LOADING_LIMIT_S
    while True:
        try:
            return store.check_format()
        except redis.BusyLoadingError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)
