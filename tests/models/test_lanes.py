"""The hand-lowered sums, against numpy and against their own plain versions."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from wattcast.models.kernel import lean_kernel
from wattcast.models.lanes import SERIES_LANES, add_layer, add_products, in_blocks


@lean_kernel
def compiled_products(sums, first, second):
    add_products(sums, first, second)


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (48, 64), (112, 256), (58, 78)])
def test_a_layer_is_a_matrix_product(inputs, outputs):
    random = np.random.default_rng(inputs)
    weights = random.normal(size=(inputs, outputs)).astype(np.float32)
    values = (random.normal(size=inputs) * (np.arange(inputs) % 3 != 1)).astype(np.float32)
    blocks, rows = in_blocks(weights), np.empty(inputs, np.uint32)
    sums, plain = np.ones((2, blocks.size // inputs + 1), np.float32)
    add_layer(values, blocks, sums, rows)
    add_layer.py_func(values, blocks, plain, rows)
    assert sums[:outputs] == pytest.approx(1 + values @ weights, abs=1e-4)
    assert (sums[outputs:] == 1).all() and sums.tobytes() == plain.tobytes()


@pytest.mark.parametrize("rows", [0, 1, 45])
def test_products_are_summed_lane_by_lane(rows):
    first, second = np.random.default_rng(rows).normal(size=(2, rows, SERIES_LANES)).astype(np.float32)
    sums, plain = np.ones((2, SERIES_LANES), np.float32)
    compiled_products(sums, first, second)
    add_products(plain, first, second)
    assert sums == pytest.approx(1 + (first * second).sum(axis=0), abs=1e-4)
    assert sums.tobytes() == plain.tobytes()


def test_other_arrays_are_refused_and_not_misread():
    table = np.zeros((4, SERIES_LANES), np.float32)
    for other in (table.astype(np.float64), table[::2]):
        with pytest.raises(TypingError):
            compiled_products(table[0], other, table)
