import numpy as np
import pytest

from mircrf.crf.inference import dense_numpy
from mircrf.crf.inference.kernels import dense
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


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-5), (np.float64, 1e-13)])
@pytest.mark.parametrize("n_labels", [1, 25, 3000])
def test_the_compiled_exponential_is_numpys(dtype, error, n_labels):
    least = float(np.log(np.finfo(dtype).tiny)) / 2
    scores = np.random.default_rng(0).uniform(1.2 * least, 0, (200, n_labels)).astype(dtype)
    scores[:, 1::7] = -np.inf
    ours, theirs = (module.exp_below_peaks(scores, least) for module in (dense, dense_numpy))
    np.testing.assert_allclose(ours[0], theirs[0], rtol=error)
    np.testing.assert_array_equal(ours[1], theirs[1])
