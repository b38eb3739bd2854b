"""How numerical kernels are compiled. They may call one another, and read constants, across files."""

from collections.abc import Callable
from functools import partial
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

    twin: Any

    @property
    def _numba_type_(self) -> Any:
        return self.twin._numba_type_


def _compiled(function: Function, **options: Any) -> Function:
    compile_later: Any = partial(numba.njit, function, error_model="numpy", **options)
    dispatcher = compile_later()
    if dispatcher is not function:  # NUMBA_DISABLE_JIT gives the function back.
        dispatcher.__class__ = _Kernel
        dispatcher.twin = compile_later(no_cpython_wrapper=True, no_cfunc_wrapper=True)
        for each in (dispatcher, dispatcher.twin):
            each._cache = KernelCache(each)
    return cast(Function, dispatcher)
