"""Versioned documents that every process shares, such as the fleet's prototypes and its partition."""

from typing import NamedTuple

from .connection import ConflictError, Store, Transaction

PROTOTYPES, PARTITION, SEGMENTS = "prototypes", "partition", "segments"


class Document(NamedTuple):
    version: int
    body: bytes


class Documents:
    def __init__(self, store: Store) -> None:
        self._store = store

    def version(self, name: str) -> int:
        """The newest version, counted from 1; 0 if there is none."""
        return int(self._store.redis.hget(self._store.keys.document(name), "version") or 0)

    def get(self, name: str, version: int | None = None) -> Document | None:
        version = self.version(name) if version is None else version
        body = self._store.redis.hget(self._store.keys.document(name), version)
        return None if body is None else Document(version, body)

    def put(self, name: str, body: bytes, keep: int | None = 3) -> int:
        """Publish a new version and return its number. `keep` versions stay readable; None keeps all."""
        key = self._store.keys.document(name)
        while True:
            version = self.version(name) + 1
            transaction = Transaction()
            transaction.expect(key, "version", version - 1 or "")
            transaction.add("HSET", key, "version", version, version, body)
            if keep is not None:
                transaction.add("HDEL", key, version - keep)
            try:
                self._store.commit(transaction)
            except ConflictError:
                continue
            return version
