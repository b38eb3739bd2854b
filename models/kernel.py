"""How numerical kernels are compiled. They may call one another, and read constants, across files."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from .kernel_cache import KernelCache

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    There is no `fastmath`: NaN marks a gap, and results must not depend on the processor's vector width.
    """
    return _compiled(function, nogil=True, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array and returns none, so it can do without numba's reference counting.

    That counting is most of the cost of a small kernel that takes several arrays. It may call a `kernel` that
    returns no array.
    """
    return _compiled(function, _nrt=False)


class _Kernel(CPUDispatcher):
    """Other kernels call a twin that Python cannot, as its wrappers are a quarter of the time to compile."""

    @cached_property
    def twin(self) -> Any:
        options: Any = {name: value for name, value in self.targetoptions.items() if name != "nopython"}
        twin = cast(Any, numba.njit)(self.py_func, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
        twin._cache = KernelCache(twin)
        return twin

    @property
    def _numba_type_(self) -> Any:
        return self.twin._numba_type_


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(function, error_model="numpy", **options)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT gives the function back.
        dispatcher.__class__ = _Kernel
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)
