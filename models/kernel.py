"""How numerical kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    numba dates its cache by the kernel's own file alone, so a kernel must not call another file's
    kernels, nor read its constants. There is no `fastmath`: NaN marks a gap, and results must not
    depend on the processor's vector width.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array and returns none, so it can do without numba's reference counting.

    That counting is most of the cost of a small kernel that takes several arrays.
    """
    options: dict[str, Any] = {"cache": True, "error_model": "numpy", "_nrt": False}
    return cast(Function, numba.njit(**options)(function))
