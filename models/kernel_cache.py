"""numba's disk cache, keyed on a hash of a kernel and of every kernel and constant that it reaches.

numba's own key is the date of the kernel's file, which misses a change to a callee in another file.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import config
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher
from numba.core.runtime.nrt import rtsys

_PACKAGE = __name__.partition(".")[0]


class KernelCache(FunctionCache):
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._has_folder = dispatcher, False

    @cached_property
    def fingerprint(self) -> str:
        """Taken at the first call, when the names that the kernel uses have all been defined."""
        return _digest("\n".join(_described(self._dispatcher, (), set())))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._choose_file(sig)
        # numba's own first imports all that its compiler knows, which takes half a second.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        self._choose_file(sig)
        super().save_overload(sig, data)

    def _choose_file(self, signature: Any) -> None:
        if not self._has_folder:
            # Not before it is needed, as numba writes a file to test it.
            super().__init__(self._dispatcher.py_func)
            self._has_folder = True
        # A file for each signature, so that processes which compile at once cannot mix theirs up.
        key = _digest(f"{self.fingerprint} {signature} {sys.implementation.cache_tag}")
        folder = getattr(config, "CACHE_DIR", "") or self._cache_path
        self._cache_file = IndexDataCacheFile(folder, f"{self._py_func.__name__}-{key}", self.fingerprint)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _described(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[str]:
    """What numba would compile in. `names` are the attributes that may be read from a module or class."""
    if isinstance(value, Dispatcher):
        function = value.py_func
        yield f"{function.__module__}.{function.__qualname__} {sorted(value.targetoptions.items())}"
        if id(value) not in seen:
            seen.add(id(value))
            names = tuple(_names(function.__code__))
            cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
            read = tuple(function.__globals__[name] for name in names if name in function.__globals__)
            yield from _described((function.__code__, function.__defaults__, cells, read), names, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from _described(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _described(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in ("numpy", "math", "numba"):
            members = (vars(value)[name] for name in names if name in vars(value))
            yield from _described(tuple(m for m in members if not isinstance(m, ModuleType)), names, seen)
    elif isinstance(value, type) and issubclass(value, Enum):
        yield repr(list(value))
    elif isinstance(value, FunctionType) and value.__module__.startswith(f"{_PACKAGE}."):
        # Its machine code is written by others in its file.
        yield inspect.getsource(sys.modules[value.__module__])
    elif callable(value):
        yield f"{getattr(value, '__name__', '')} {getattr(value, '_fields', '')}"
    else:
        yield repr(value)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
