"""A network layer's product, for inputs of which many are zero.

numba's loops store their sums after every row. Here 64 columns stay in vector registers through all the rows,
which is over twice as fast. Each is still summed in row order, so every processor gives the same bits.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from .kernel import Floats, Ints, lean_kernel

LANES = 64
_CACHE_LINE_BYTES = 64


def in_blocks(weights: Floats) -> Floats:
    """[block, input, lane] from [input, output], with zeros in the lanes that are left over."""
    padded = np.pad(weights, ((0, 0), (0, -weights.shape[1] % LANES))).reshape(len(weights), -1, LANES)
    room = np.empty(padded.size + _CACHE_LINE_BYTES, np.float32)
    aligned = room[-room.ctypes.data % _CACHE_LINE_BYTES // room.itemsize :][: padded.size]
    blocks = aligned.reshape(-1, len(weights), LANES)
    blocks[:] = padded.swapaxes(0, 1)
    return blocks


def _add_rows(sums: Floats, weights: Floats, inputs: Floats, rows: Ints, count: int, block: int) -> None:
    for row in rows[:count]:
        sums[block * LANES : (block + 1) * LANES] += inputs[row] * weights[block, row]


@type_callable(_add_rows)
def _typed(_: Any) -> Any:
    def result(sums: Any, weights: Any, inputs: Any, rows: Any, count: Any, block: Any) -> Any:
        arrays = {sums: types.float32, weights: types.float32, inputs: types.float32, rows: types.uint32}
        return types.none if all(a.layout == "C" and a.dtype == kind for a, kind in arrays.items()) else None

    return result


@lower_builtin(_add_rows, *[types.Array] * 4, types.intp, types.intp)
def _lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    sums, weights, inputs, rows = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
    )
    (count, block), vector = arguments[4:], ir.VectorType(ir.FloatType(), LANES)

    def lanes(array: Any, index: Any) -> Any:
        first = builder.gep(array.data, [builder.mul(index, index.type(LANES))])
        return builder.bitcast(first, vector.as_pointer())

    first_row = builder.mul(block, builder.extract_value(weights.shape, 1))
    total = cgutils.alloca_once_value(builder, builder.load(lanes(sums, block), align=4))
    lane_0 = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    with cgutils.for_range(builder, count) as loop:
        row = builder.zext(builder.load(builder.gep(rows.data, [loop.index])), count.type)
        factor = builder.insert_element(
            vector(None), builder.load(builder.gep(inputs.data, [row])), row.type(0)
        )
        terms = builder.load(lanes(weights, builder.add(first_row, row)), align=4)
        product = builder.fmul(builder.shuffle_vector(factor, factor, lane_0), terms)
        builder.store(builder.fadd(builder.load(total), product), total)
    builder.store(builder.load(total), lanes(sums, block), align=4)
    return context.get_dummy_value()


@lean_kernel
def add_product(inputs: Floats, weights: Floats, sums: Floats, rows: Ints) -> None:
    """`weights` are `in_blocks`, and `sums` has all their lanes. `rows` is room for a uint32 an input."""
    count = 0
    for row in range(len(inputs)):
        rows[np.uint64(count)] = row
        count += inputs[row] != 0
    for block in range(len(weights)):
        _add_rows(sums, weights, inputs, rows, count, block)
