"""Sums of products that stay in vector registers: a network's layer, and many convolutions side by side.

numba's own loops store their sums after every term, which takes up to twice as long. Each lane is still
summed in the order of its terms, so every processor gives the same bits. The plain functions say what is
computed, and the `_lower` ones how.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from .kernel import Floats, Ints, lean_kernel

LAYER_LANES, SERIES_LANES = 64, 32
_CACHE_LINE_BYTES = 64


def in_blocks(weights: Floats) -> Floats:
    """[block, input, lane] from [input, output], with zeros in the lanes that are left over."""
    padded = np.pad(weights, ((0, 0), (0, -weights.shape[1] % LAYER_LANES)))
    room = np.empty(padded.size + _CACHE_LINE_BYTES, np.float32)
    aligned = room[-room.ctypes.data % _CACHE_LINE_BYTES // room.itemsize :][: padded.size]
    blocks = aligned.reshape(-1, len(weights), LAYER_LANES)
    blocks[:] = padded.reshape(len(weights), -1, LAYER_LANES).swapaxes(0, 1)
    return blocks


@lean_kernel
def add_layer(inputs: Floats, weights: Floats, sums: Floats, rows: Ints) -> None:
    """`weights` are `in_blocks`, and `sums` has all their lanes. `rows` is room for a uint32 an input."""
    count = 0
    for row in range(len(inputs)):
        rows[np.uint64(count)] = row
        count += inputs[row] != 0
    for block in range(len(weights)):
        _add_rows(sums[block * LAYER_LANES :], weights[block], inputs, rows[:count])


def _add_rows(sums: Floats, weights: Floats, inputs: Floats, rows: Ints) -> None:
    for row in rows:
        sums[:LAYER_LANES] += inputs[row] * weights[row]


def add_products(sums: Floats, first: Floats, second: Floats) -> None:
    """Of each row of `first` with that of `second`. All have `SERIES_LANES` columns."""
    for row in range(len(first)):
        sums += first[row] * second[row]


def _typed(function: Callable, *dtypes: Any) -> Any:
    """The decorator of what gives `function` its machine code. It takes contiguous arrays of `dtypes`."""

    def result(*arrays: Any) -> Any:
        fit = all(
            each.layout == "C" and each.dtype == dtype for each, dtype in zip(arrays, dtypes, strict=True)
        )
        return types.none if fit else None

    result.__signature__ = signature(function)  # pyright: ignore[reportFunctionMemberAccess]
    type_callable(function)(lambda _: result)
    return lower_builtin(function, *[types.Array] * len(dtypes))


class _Sum:
    def __init__(self, context: Any, builder: Any, called: Any, arguments: Any, lanes: int) -> None:
        pairs = zip(called.args, arguments, strict=True)
        self.arrays = [context.make_array(kind)(context, builder, value) for kind, value in pairs]
        self.builder, self.vector = builder, ir.VectorType(ir.FloatType(), lanes)

    def row(self, array: Any, index: Any) -> Any:
        first = self.builder.gep(array.data, [self.builder.mul(index, index.type(self.vector.count))])
        return self.builder.load(self.builder.bitcast(first, self.vector.as_pointer()), align=4)

    def add(self, counted: Any, factors: Callable[[Any], tuple[Any, Any]]) -> None:
        """To the first array, the product of the `factors` of each row of `counted`."""
        builder = self.builder
        sums = builder.bitcast(self.arrays[0].data, self.vector.as_pointer())
        total = cgutils.alloca_once_value(builder, builder.load(sums, align=4))
        with cgutils.for_range(builder, builder.extract_value(counted.shape, 0)) as loop:
            product = builder.fmul(*factors(loop.index))
            builder.store(builder.fadd(builder.load(total), product), total)
        builder.store(builder.load(total), sums, align=4)


@_typed(_add_rows, types.float32, types.float32, types.float32, types.uint32)
def _lower_rows(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    total = _Sum(context, builder, called, arguments, LAYER_LANES)
    (_, weights, inputs, rows), all_first = total.arrays, ir.VectorType(ir.IntType(32), LAYER_LANES)(None)

    def factors(index: Any) -> tuple[Any, Any]:
        row = builder.zext(builder.load(builder.gep(rows.data, [index])), index.type)
        value = builder.load(builder.gep(inputs.data, [row]))
        lanes = builder.insert_element(total.vector(None), value, index.type(0))
        return builder.shuffle_vector(lanes, lanes, all_first), total.row(weights, row)

    total.add(rows, factors)
    return context.get_dummy_value()


@_typed(add_products, types.float32, types.float32, types.float32)
def _lower_products(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    total = _Sum(context, builder, called, arguments, SERIES_LANES)
    _, first, second = total.arrays
    total.add(first, lambda index: (total.row(first, index), total.row(second, index)))
    return context.get_dummy_value()
