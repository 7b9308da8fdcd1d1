import numpy as np
import pytest

from mircrf.crf.inference.kernels.product import multiply, pack


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tiles_of_every_size_give_the_product_and_write_nothing_else(dtype):
    random = np.random.default_rng(0)
    for size in [*range(1, 70), 170]:
        matrix, source = (random.random((n, size)).astype(dtype) for n in (size, 8))
        for count in range(6):
            out, expected = np.full((2, 8, size), -1, dtype)
            expected[2 : 2 + count] = source[1 : 1 + count] @ matrix
            multiply(source, 1, count, pack(matrix), out, 2)
            np.testing.assert_allclose(out, expected, rtol=1e-5)
