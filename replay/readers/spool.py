"""Arrays parked in a temporary file, so that memory does not grow with the input."""

import os
import tempfile
import weakref
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .source import Floats


class Spool:
    """The file has no name, so it goes when the last `Parked` does, even if the process is killed."""

    def __init__(self) -> None:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        self._file = file
        self._size, self._pid = 0, os.getpid()
        self._after_fork: Spool | None = None

    def park(self, values: NDArray[Any]) -> "Parked":
        if not len(values) or (values == values[0]).all() or np.isnan(values).all():
            return Parked(None, 0, len(values), "f8", float(values[0]) if len(values) else 0.0)
        packed, base = _narrowest(values)
        return self.adopt(packed.tobytes(), 0, len(packed), packed.dtype.str, base)

    def adopt(self, packed: bytes | None, _offset: int, rows: int, dtype: str, base: float) -> "Parked":
        """It takes the fields of a `Parked` that has travelled."""
        if packed is None:
            return Parked(None, 0, rows, dtype, base)
        if self._pid != os.getpid():
            # Other processes share the file, so this one only reads it.
            self._after_fork = self._after_fork or Spool()
            return self._after_fork.adopt(packed, 0, rows, dtype, base)
        self._file.write(packed)
        # Or a forked process would write it again.
        self._file.flush()
        self._size += len(packed)
        return Parked(self, self._size - len(packed), rows, dtype, base)

    def read(self, offset: int, size: int) -> bytes:
        # Forked workers share the file's position, so none may rely on it.
        return os.pread(self._file.fileno(), size, offset)


class Parked(NamedTuple):
    home: Spool | bytes | None
    offset: int
    rows: int
    dtype: str
    base: float

    def load(self) -> Floats:
        if self.home is None:
            return np.full(self.rows, self.base)
        return np.frombuffer(self._bytes(), self.dtype).astype(np.float64) + self.base

    def _bytes(self) -> bytes:
        if isinstance(self.home, Spool):
            return self.home.read(self.offset, self.rows * np.dtype(self.dtype).itemsize)
        return self.home or b""

    def __reduce__(self) -> tuple[type, tuple]:
        """Another process cannot open the file, so the values travel."""
        return Parked, (self._bytes() or None, 0, self.rows, self.dtype, self.base)


def _narrowest(values: NDArray[Any]) -> tuple[NDArray[Any], float]:
    low, high = float(values.min()), float(values.max())
    if max(-low, high) < 2**52 and high - low < 2**32 and (np.floor(values) == values).all():
        return (values - low).astype(np.uint16 if high - low < 2**16 else np.uint32), low
    return values.astype(np.float64, copy=False), 0.0
