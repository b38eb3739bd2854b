"""Everything that can be asked of the store without changing it."""

from collections.abc import Iterator

from ...models.state import StateError
from ..meter_state import MeterState
from .connection import Store
from .documents import Documents
from .journal import Journal
from .meters import MeterRow, parse_row, restore
from .recent import RecentStep, decode_steps

_NAMES_A_CALL = 5000


class StoreReader:
    def __init__(self, store: Store) -> None:
        self.documents = Documents(store)
        self._store, self._redis, self._keys = store, store.redis, store.keys

    def names(self, group: str | None = None) -> Iterator[str]:
        """In order. A meter that is added meanwhile makes none of the others repeat."""
        after = b"-"
        while names := self._redis.zrangebylex(self._index(group), after, b"+", 0, _NAMES_A_CALL):
            yield from map(bytes.decode, names)
            after = b"(" + names[-1]

    def groups(self) -> dict[str, int]:
        """The number of meters in each."""
        names = sorted(map(bytes.decode, self._redis.smembers(self._keys.groups)))
        together = self._redis.pipeline(transaction=False)
        for name in names:
            together.zcard(self._keys.group(name))
        return {name: count for name, count in zip(names, together.execute(), strict=True) if count}

    def meters(
        self, search: str = "", group: str | None = None, offset: int = 0, limit: int = 50
    ) -> tuple[int, list[MeterRow]]:
        """How many names hold `search`, in any letter case, and one page of them."""
        if search:
            wanted = search.casefold()
            found = [name for name in self.names(group) if wanted in name.casefold()]
            return len(found), self.rows(found[offset : offset + limit])
        total = self._redis.zcard(self._index(group))
        if offset >= total or limit < 1:
            return total, []
        page = self._redis.zrange(self._index(group), offset, min(offset + limit, total) - 1)
        return total, self.rows([name.decode() for name in page])

    def rows(self, names: list[str]) -> list[MeterRow]:
        together = self._redis.pipeline(transaction=False)
        for name in names:
            together.hgetall(self._keys.meter(name))
        found = zip(names, together.execute(), strict=True)
        return [parse_row(name, fields) for name, fields in found if fields]

    def meter(self, name: str) -> MeterRow | None:
        return next(iter(self.rows([name])), None)

    def load(self, name: str, replay: bool = True) -> MeterState | None:
        """Without `replay` it is the last snapshot: much quicker, and some readings behind."""
        restored = restore(self._store, Journal(self._store), name, replay)
        if restored.damage and restored.state is None:
            raise StateError(f"the meter {name!r} is damaged: {restored.damage}")
        return restored.state

    def recent(self, name: str) -> list[RecentStep]:
        return decode_steps(self._redis.lrange(self._keys.of(name).recent, 0, -1))

    def _index(self, group: str | None) -> str:
        return self._keys.meters if group is None else self._keys.group(group)
