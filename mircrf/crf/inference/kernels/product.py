"""The product of a few rows with a square matrix, which is a chain's whole cost per frame.

BLAS repacks the matrix on every call, so it needs dozens of sequences in step, and then their
tables outgrow the cache. Here it is packed once and two rows are enough, as a tile of sums stays in
vector registers. Numba would not keep it there by itself, hence the four operations on `_Lanes`.
"""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from mircrf.crf.inference.kernels.jit import kernel

_VECTOR_BYTES = 32


@kernel
def pack(matrix: np.ndarray) -> np.ndarray:
    """Cut the columns into panels of four vectors, and lay those one below the other."""
    size, lanes = len(matrix), _VECTOR_BYTES // matrix.itemsize
    if size < lanes:
        return matrix.copy()
    n_panels = -(-size // (4 * lanes))
    panels = np.empty((n_panels * size, 4 * lanes), matrix.dtype)
    for vector in range(4 * n_panels):
        top, left = vector // 4 * size, vector % 4 * lanes
        for i in range(size):
            _store(panels, top + i, left, _load(matrix, i, _column(vector, lanes, size)))
    return panels


@kernel
def multiply(
    source: np.ndarray, first: int, count: int, panels: np.ndarray, out: np.ndarray, at: int
) -> None:
    """``out[at : at + count] = source[first : first + count] @ matrix``, given ``pack(matrix)``."""
    size, lanes = out.shape[1], _VECTOR_BYTES // out.itemsize
    if size < lanes:
        for s in range(count):
            for j in range(size):
                total = out.dtype.type(0)
                for i in range(size):
                    total += source[first + s, i] * panels[i, j]
                out[at + s, j] = total
        return
    for top in range(0, len(panels), size):
        vector = top // size * 4
        for s in range(0, count, 2):
            t = min(s + 1, count - 1)
            sa = sb = sc = sd = ta = tb = tc = td = _zeros(out)
            for i in range(size):
                x, y = source[np.uintp(first + s), i], source[np.uintp(first + t), i]
                a, b = _load(panels, top + i, 0), _load(panels, top + i, lanes)
                c, d = _load(panels, top + i, 2 * lanes), _load(panels, top + i, 3 * lanes)
                sa, ta = _add_product(sa, x, a), _add_product(ta, y, a)
                sb, tb = _add_product(sb, x, b), _add_product(tb, y, b)
                sc, tc = _add_product(sc, x, c), _add_product(tc, y, c)
                sd, td = _add_product(sd, x, d), _add_product(td, y, d)
            for k, upper, lower in ((0, sa, ta), (1, sb, tb), (2, sc, tc), (3, sd, td)):
                _store(out, at + s, _column(vector + k, lanes, size), upper)
                _store(out, at + t, _column(vector + k, lanes, size), lower)


@kernel
def _column(vector: int, lanes: int, size: int) -> int:
    """Where a vector starts. Those at the edge overlap, and write the same numbers twice."""
    return min(vector * lanes, size - lanes)


class _Lanes(types.Type):
    """As many neighbours in a row as fill a vector register."""

    def __init__(self, real: Any) -> None:
        self.real, self.count = real, 8 * _VECTOR_BYTES // real.bitwidth
        super().__init__(f"Lanes({real})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        real = manager.lookup(lanes.real).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(real, lanes.count))


@intrinsic
def _zeros(context: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(like.dtype)(like), generate


@intrinsic
def _load(context: Any, table: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, table, *values), align=1)

    return _Lanes(table.dtype)(table, types.intp, types.intp), generate


@intrinsic
def _store(context: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, table, *values[:3]), align=1)

    return types.none(table, types.intp, types.intp, lanes), generate


@intrinsic
def _add_product(context: Any, total: Any, factor: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        blank, index = ir.Constant(values[0].type, None), ir.IntType(32)
        everywhere = ir.Constant(ir.VectorType(index, lanes.count), None)
        factors = builder.insert_element(blank, values[1], index(0))
        factors = builder.shuffle_vector(factors, blank, everywhere)
        product = builder.fmul(factors, values[2], flags=("contract",))
        return builder.fadd(values[0], product, flags=("contract",))

    return lanes(lanes, lanes.real, lanes), generate


def _address(context: Any, builder: Any, kind: Any, table: Any, *index: Any) -> Any:
    array = context.make_array(kind)(context, builder, table)
    cell = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(cell, context.get_value_type(_Lanes(kind.dtype)).as_pointer())
