"""Model state as bytes: MessagePack of plain values, arrays and registered classes. Never pickle."""

import sys
import zlib
from typing import Any, TypeVar

import msgspec
import numpy as np

from .errors import WattcastError

FORMAT_VERSION = 1

_MAGIC = b"WC"
_ARRAY, _OBJECT, _TUPLE = 1, 2, 3
_classes: dict[str, type] = {}

T = TypeVar("T")


class StateError(WattcastError):
    """Stored state is damaged."""


class NewerStateError(WattcastError):
    """Stored state is sound, but a later release wrote it."""


def stored(cls: type[T]) -> type[T]:
    """Let instances be saved. The class's name and its `__slots__` are thereby part of the stored format.

    Slots hold None, bool, int, float, str, bytes, arrays, other stored classes, or lists, tuples and
    dicts of these. A class may leave slots out by naming them in `TRANSIENT`, and rebuild them in
    `restored()`.
    """
    if "__slots__" not in vars(cls):
        raise TypeError(f"{cls.__name__} needs __slots__ to be stored")
    known = _classes.setdefault(cls.__name__, cls)
    if known.__module__ != cls.__module__:
        raise TypeError(f"two stored classes are named {cls.__name__}")
    return cls


def dump(value: object) -> bytes:
    """Equal states give equal bytes."""
    return _MAGIC + bytes([FORMAT_VERSION]) + zlib.compress(_encode(value), 1)


def load(data: bytes, expected: type[T]) -> T:
    if len(data) < 3 or data[:2] != _MAGIC:
        raise StateError("this is not wattcast state")
    if data[2] > FORMAT_VERSION:
        raise NewerStateError(
            f"the state has format {data[2]} and this release reads up to {FORMAT_VERSION}: upgrade wattcast"
        )
    try:
        value = _decode(zlib.decompress(data[3:]))
    except (zlib.error, msgspec.DecodeError, ValueError, TypeError, KeyError) as error:
        raise StateError(f"the state is damaged: {error!r}") from error
    if not isinstance(value, expected):
        raise StateError(f"the state holds a {type(value).__name__}, not a {expected.__name__}")
    return value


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
        return msgspec.msgpack.Ext(_ARRAY, _encode([value.dtype.str, list(value.shape), value.tobytes()]))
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


def _decode(data: bytes | memoryview) -> Any:
    return msgspec.msgpack.decode(data, ext_hook=_decode_extension)


def _decode_extension(code: int, data: memoryview) -> Any:
    content = _decode(data)
    if code == _TUPLE:
        return tuple(content)
    if code == _ARRAY:
        dtype, shape, raw = content
        return np.frombuffer(raw, dtype).reshape(shape).copy()
    name, fields = content
    cls = _classes[name]
    instance: Any = object.__new__(cls)
    for field in _fields(cls):
        setattr(instance, field, _shared_text(fields[field]))
    if hasattr(instance, "restored"):
        instance.restored()
    return instance


def _shared_text(value: Any) -> Any:
    """Names such as `load-3` recur in every meter, so a fleet needs one copy of each."""
    if isinstance(value, str):
        return sys.intern(value)
    if isinstance(value, list):
        return [_shared_text(item) for item in value]
    if isinstance(value, dict):
        return {_shared_text(key): _shared_text(item) for key, item in value.items()}
    return value
