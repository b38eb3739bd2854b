"""Model state as bytes: MessagePack of plain values, arrays and registered classes. Never pickle."""

import sys
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import cache, lru_cache, partial
from types import SimpleNamespace
from typing import Any, TypeVar

import msgspec
import numpy as np

from .errors import WattcastError

FORMAT_VERSION = 3

_MAGIC = b"WC"
_ARRAY, _OBJECT, _TUPLE, _PLANES = 1, 2, 3, 4
# A larger array is written as the first byte of every item, then the second: like bytes compress better.
_PLANES_FROM_BYTES = 256

Fields = dict[str, Any]
Upgrade = Callable[[Fields], Any]
T = TypeVar("T")

_classes: dict[str, type] = {}
_upgrades: dict[tuple[str, int], list[Upgrade]] = defaultdict(list)


class StateError(WattcastError):
    """Stored state is damaged."""


class NewerStateError(WattcastError):
    """Stored state is sound, but a later release wrote it."""


class Former(SimpleNamespace):
    """An object of a class that is no longer stored, for its holder's upgrade to take apart."""


def stored(cls: type[T]) -> type[T]:
    """Let instances be saved. The class's name and its `__slots__` are thereby part of the stored format.

    Slots hold None, bool, int, float, str, bytes, arrays, other stored classes, or lists, tuples and
    dicts of these. A class may leave slots out by naming them in `TRANSIENT`, and rebuild them in
    `restored()`. `SHAPES` gives each array's shape, which is checked on load: a length is a number, None
    for any, or a word that stands for the same length throughout the object. `...` is any shape.
    """
    if "__slots__" not in vars(cls):
        raise TypeError(f"{cls.__name__} needs __slots__ to be stored")
    known = _classes.setdefault(cls.__name__, cls)
    if known.__module__ != cls.__module__:
        raise TypeError(f"two stored classes are named {cls.__name__}")
    return cls


def upgrade(class_name: str, from_format: int) -> Callable[[Upgrade], Upgrade]:
    """Register a step that changes an object's fields, in place, from one format to the next.

    An object's parts are upgraded before it is, and its steps run in the order of their definition. A step
    of a class that is gone may return the object that replaces it.
    """

    def register(step: Upgrade) -> Upgrade:
        _upgrades[class_name, from_format].append(step)
        return step

    return register


def dump(value: object) -> bytes:
    """Equal states give equal bytes."""
    return _MAGIC + bytes([FORMAT_VERSION]) + zlib.compress(_encode(value), 4)


def load(data: bytes, expected: type[T]) -> T:
    if len(data) < 3 or data[:2] != _MAGIC:
        raise StateError("this is not wattcast state")
    if data[2] > FORMAT_VERSION:
        raise NewerStateError(
            f"the state has format {data[2]} and this release reads up to {FORMAT_VERSION}: upgrade wattcast"
        )
    try:
        value = _decode(data[2], zlib.decompress(data[3:]))
    except (zlib.error, msgspec.DecodeError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise StateError(f"the state is damaged: {error!r}") from error
    if not isinstance(value, expected):
        raise StateError(f"the state holds a {type(value).__name__}, not a {expected.__name__}")
    return value


@cache
def _fields(cls: type) -> list[str]:
    transient = getattr(cls, "TRANSIENT", ())
    slots = (name for base in reversed(cls.__mro__) for name in vars(base).get("__slots__", ()))
    return [name for name in slots if name not in transient]


def _encode(value: object) -> bytes:
    return msgspec.msgpack.encode(_plain(value))


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, (bool, int, float, str, bytes)):
        return value
    if isinstance(value, np.ndarray):
        dtype = np.lib.format.dtype_to_descr(value.dtype)
        code, raw = _ARRAY, value.tobytes()
        if len(raw) >= _PLANES_FROM_BYTES:
            code, raw = _PLANES, np.frombuffer(raw, np.uint8).reshape(-1, value.itemsize).T.tobytes()
        return msgspec.msgpack.Ext(code, _encode([dtype, list(value.shape), raw]))
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, tuple):
        return msgspec.msgpack.Ext(_TUPLE, _encode(list(value)))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    cls = type(value)
    if cls.__name__ not in _classes:
        raise TypeError(f"a {cls.__name__} cannot be stored")
    fields = {name: getattr(value, name) for name in _fields(cls)}
    return msgspec.msgpack.Ext(_OBJECT, _encode([cls.__name__, fields]))


def _decode(version: int, data: bytes | memoryview) -> Any:
    return msgspec.msgpack.decode(data, ext_hook=partial(_decode_extension, version))


def _decode_extension(version: int, code: int, data: memoryview) -> Any:
    content = _decode(version, data)
    if code == _TUPLE:
        return tuple(content)
    if code in (_ARRAY, _PLANES):
        description, shape, raw = content
        dtype = _shared_dtype(np.lib.format.descr_to_dtype(description))
        if code == _PLANES:
            raw = np.frombuffer(raw, np.uint8).reshape(dtype.itemsize, -1).T.tobytes()
        return np.frombuffer(raw, dtype).reshape(shape).copy()
    name, fields = content
    for from_format in range(version, FORMAT_VERSION):
        for step in _upgrades.get((name, from_format), ()):
            if (replacement := step(fields)) is not None:
                return replacement
    if name not in _classes and version < FORMAT_VERSION:
        return Former(**fields)
    return _instance(_classes[name], fields)


def _instance(cls: type, fields: Fields) -> Any:
    odd = fields.keys() ^ set(_fields(cls))
    odd |= {name for name, value in fields.items() if isinstance(value, Former)}
    if odd:
        raise StateError(f"the state's {cls.__name__} differs from this release's in {sorted(odd)}")
    _check_shapes(cls, fields)
    instance: Any = object.__new__(cls)
    for name, value in fields.items():
        setattr(instance, name, _shared_text(value))
    if hasattr(instance, "restored"):
        instance.restored()
    return instance


def _check_shapes(cls: type, fields: Fields) -> None:
    """Kernels do not check their bounds, so an array of another shape must never reach one."""
    named: dict[str, int] = {}
    for name, wanted in getattr(cls, "SHAPES", {}).items():
        if fields[name] is None or wanted is ...:
            continue
        found = np.shape(fields[name])
        if len(found) != len(wanted) or not all(
            want is None or length == (named.setdefault(want, length) if isinstance(want, str) else want)
            for length, want in zip(found, wanted, strict=True)
        ):
            raise StateError(f"the state's {cls.__name__}.{name} has the shape {found}, and not {wanted}")


@lru_cache(maxsize=256)
def _shared_dtype(dtype: np.dtype) -> np.dtype:
    """The first that is equal. One with named columns takes a kilobyte, which a fleet needs only once."""
    return dtype


def _shared_text(value: Any) -> Any:
    """Names such as `load-3` recur in every meter, so a fleet needs one copy of each."""
    if isinstance(value, str):
        return sys.intern(value)
    if isinstance(value, list):
        return [_shared_text(item) for item in value]
    if isinstance(value, dict):
        return {_shared_text(key): _shared_text(item) for key, item in value.items()}
    return value
