"""Products with a small matrix, which are most of a chain's cost.

BLAS repacks its operands on every call, which takes as long as the arithmetic when there are a few
dozen labels. Here a tile of four rows by two vectors stays in registers, and nothing is packed.
"""

import numpy as np

from mircrf.crf.checks import Matrix, is_sparse
from mircrf.crf.inference.kernels import lanes
from mircrf.crf.inference.kernels.jit import kernel
from mircrf.crf.inference.kernels.lanes import blank, in_lanes, load, padded, spread, store

Arrays = tuple[np.ndarray, ...]

BLOCK = 64  # rows that stay in the nearest cache between two loops
_AHEAD = np.uintp(
    48
)  # entries of a sparse matrix, by which fetching their weights leads using them


@kernel
def multiply(source: np.ndarray, matrix: np.ndarray, out: np.ndarray, add: bool) -> None:
    """Set `out` to ``source @ matrix``, or `add` that. The last two are `in_lanes`."""
    last, n_vectors = len(out) - 1, out.shape[1]
    for k in range(0, n_vectors, 2):
        m = np.uintp(min(k + 1, n_vectors - 1))
        for r in range(0, len(out), 4):
            s, t = np.uintp(min(r + 1, last)), np.uintp(min(r + 2, last))
            u = np.uintp(min(r + 3, last))
            ra = rb = sa = sb = ta = tb = ua = ub = spread(out, 0)
            for i in range(len(matrix)):
                a, b = matrix[i, k], matrix[i, m]
                ra, rb = ra + a * source[r, i], rb + b * source[r, i]
                sa, sb = sa + a * source[s, i], sb + b * source[s, i]
                ta, tb = ta + a * source[t, i], tb + b * source[t, i]
                ua, ub = ua + a * source[u, i], ub + b * source[u, i]
            if add:  # At the edges rows and vectors repeat, so read them all before writing any.
                ra, rb, sa, sb = ra + out[r, k], rb + out[r, m], sa + out[s, k], sb + out[s, m]
                ta, tb, ua, ub = ta + out[t, k], tb + out[t, m], ua + out[u, k], ub + out[u, m]
            out[r, k], out[r, m], out[s, k], out[s, m] = ra, rb, sa, sb
            out[t, k], out[t, m], out[u, k], out[u, m] = ta, tb, ua, ub


def affine(features: Matrix, weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """``features @ weights + bias``, all of one type."""
    out, offset = np.empty((features.shape[0], len(bias)), bias.dtype), padded(bias[None])
    if is_sparse(features):
        _sparse_affine((features.indptr, features.indices, features.data), weights, offset, out)
    else:
        _affine(features, padded(weights), offset, blank(BLOCK, len(bias), bias.dtype), out)
    return out


def transposed_affine(features: Matrix, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``features.T @ rows``, and the sum of the `rows`."""
    n_columns, total = rows.shape[1], padded(np.zeros_like(rows[:1]))
    out = np.zeros((features.shape[1], n_columns), rows.dtype)
    if is_sparse(features):
        _sparse_transposed((features.indptr, features.indices, features.data), rows, total, out)
    else:
        _transposed(features, rows, total, blank(BLOCK, n_columns, rows.dtype), out := padded(out))
    return out[:, :n_columns], total[0, :n_columns]


@kernel
def _affine(
    features: np.ndarray, weights: np.ndarray, bias: np.ndarray, room: np.ndarray, out: np.ndarray
) -> None:
    for first in range(0, len(out), BLOCK):
        block = in_lanes(room)[: len(out) - first]
        multiply(features[first:], in_lanes(weights), block, False)
        for t in range(len(block)):
            for k in range(block.shape[1]):
                store(out, first + t, k, block[t, k] + in_lanes(bias)[0, k])
                lanes.prefetch(out, first + t + 2 * BLOCK, k)
                lanes.prefetch(features, first + t + 2 * BLOCK, k)


@kernel
def _transposed(
    features: np.ndarray, rows: np.ndarray, total: np.ndarray, room: np.ndarray, out: np.ndarray
) -> None:
    for first in range(0, len(rows), BLOCK):
        block = in_lanes(room)[: len(rows) - first]
        for k in range(block.shape[1]):
            column = spread(block, 0)
            for t in range(len(block)):
                block[t, k] = load(rows, first + t, k, 0)
                column += block[t, k]
                lanes.prefetch(rows, first + t + 2 * BLOCK, k)
                lanes.prefetch(features, first + t + 2 * BLOCK, k)
            in_lanes(total)[0, k] += column
        multiply(features[first:].T, block, in_lanes(out), True)


@kernel
def _sparse_affine(csr: Arrays, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """Like `multiply`, this and its transpose take two vectors at a time, which may be the same."""
    (starts, columns, values), offset = csr, in_lanes(bias)[0]
    for k in range(0, len(offset), 2):
        m = min(k + 1, len(offset) - 1)
        for t in range(len(out)):
            a, b = offset[k], offset[m]
            for e in range(np.uintp(starts[t]), np.uintp(starts[t + 1])):
                a += load(weights, columns[e], k, 0) * values[e]
                b += load(weights, columns[e], m, 0) * values[e]
                soon = columns[min(e + _AHEAD, np.uintp(len(columns) - 1))]
                lanes.prefetch(weights, soon, k), lanes.prefetch(weights, soon, m)
            store(out, t, k, a), store(out, t, m, b)


@kernel
def _sparse_transposed(csr: Arrays, rows: np.ndarray, total: np.ndarray, out: np.ndarray) -> None:
    (starts, columns, values), sums = csr, in_lanes(total)[0]
    for k in range(0, len(sums), 2):
        m = min(k + 1, len(sums) - 1)
        for t in range(len(rows)):
            a, b = load(rows, t, k, 0), load(rows, t, m, 0)
            sums[k], sums[m] = sums[k] + a, sums[m] + b
            for e in range(np.uintp(starts[t]), np.uintp(starts[t + 1])):
                row, soon = columns[e], columns[min(e + _AHEAD, np.uintp(len(columns) - 1))]
                p, q = load(out, row, k, 0) + a * values[e], load(out, row, m, 0) + b * values[e]
                store(out, row, k, p), store(out, row, m, q)
                lanes.prefetch(out, soon, k), lanes.prefetch(out, soon, m)
