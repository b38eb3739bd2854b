"""Curves as JSON text, without the cost of a Python int for each of a forecast's 720 values."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..models.kernel import Floats, lean_kernel

_LARGEST = 1e18
# A sign, 18 digits and a comma.
_LONGEST = 20
_OPEN, _CLOSE, _COMMA, _MINUS, _ZERO = b"[],-0"
_ONE, _TEN = np.uint64(1), np.uint64(10)


def whole_numbers(values: Floats) -> msgspec.Raw:
    """The JSON list of the values, rounded as by `numpy.rint`."""
    text = np.empty(_LONGEST * len(values) + 2, np.uint8)
    end = _write(np.ascontiguousarray(values, np.float64), text)
    if not end:
        raise ValueError(f"a value is not a number within ±{_LARGEST:.0e}")
    return msgspec.Raw(text[:end].tobytes())


@lean_kernel
def _write(values: Floats, text: NDArray[np.uint8]) -> int:
    """Returns the text's length, or 0 for a value that has no place in it."""
    text[0] = _OPEN
    # Unsigned, so that numba leaves out its check for negative indices.
    at = _ONE
    for value in values:
        whole = np.rint(value)
        if not abs(whole) < _LARGEST:
            return 0
        if whole < 0:
            text[at] = _MINUS
            at += _ONE
        rest, power = np.uint64(np.int64(abs(whole))), _TEN
        while power <= rest:
            at += _ONE
            power *= _TEN
        place = at
        while rest >= _TEN:
            text[place] = _ZERO + np.int64(rest % _TEN)
            rest //= _TEN
            place -= _ONE
        text[place] = _ZERO + np.int64(rest)
        text[at + _ONE] = _COMMA
        at += _ONE + _ONE
    end = int(max(np.int64(at), 2))
    text[end - 1] = _CLOSE
    return end
