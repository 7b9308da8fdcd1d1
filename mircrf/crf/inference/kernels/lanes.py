"""Vectors of neighbouring labels, as a type that kernels compute with as if it were a float.

Numba vectorises a loop over 25 labels poorly, and never keeps a tile of sums in registers. So a
kernel's own tables are `padded` to whole vectors and indexed `in_lanes`, and it reaches those of
its caller through `load` and `store`. A vector takes + - * and `max`, with a vector or a number on
its right.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_LINE_BYTES = 64
_VECTOR_BYTES = 64 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 32
_TERMS = {32: 8, 64: 13}  # of Taylor's series, by bits: exact to rounding within log(2) / 2 of 0
_INDEX, _VOID = ir.IntType(32), ir.VoidType()


def blank(n_rows: int, n_columns: int, dtype: Any) -> np.ndarray:
    """An uninitialised table whose rows are whole lines of the cache, of `n_columns` or more."""
    width = -(-n_columns * np.dtype(dtype).itemsize // _LINE_BYTES) * _LINE_BYTES
    room = np.empty(n_rows * width + _LINE_BYTES, np.uint8)
    start = -room.ctypes.data % _LINE_BYTES
    return room[start : start + n_rows * width].reshape(n_rows, width).view(dtype)


def padded(matrix: np.ndarray) -> np.ndarray:
    """A copy in a `blank` table, with zeros in the other columns."""
    table = blank(len(matrix), matrix.shape[1], matrix.dtype)
    table[:, : matrix.shape[1]], table[:, matrix.shape[1] :] = matrix, 0
    return table


class _Lanes(types.Type):
    def __init__(self, real: Any) -> None:
        self.real, self.count = real, 8 * _VECTOR_BYTES // real.bitwidth
        scalar = ir.FloatType() if real.bitwidth == 32 else ir.DoubleType()
        self.vector = ir.VectorType(scalar, self.count)
        super().__init__(f"Lanes({real})")

    def access(self, verb: str) -> str:
        return f"llvm.masked.{verb}.v{self.count}f{self.real.bitwidth}.p0"


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


@intrinsic
def in_lanes(context: Any, table: Any) -> Any:
    """A `blank` table as (rows, vectors). The view does not keep the table alive."""
    view = types.Array(_Lanes(table.dtype), 2, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old = context.make_array(table)(context, builder, *values)
        new = context.make_array(view)(context, builder)
        n_rows, width = cgutils.unpack_tuple(builder, old.shape)
        count, size = builder.udiv(width, width.type(view.dtype.count)), width.type(_VECTOR_BYTES)
        form = {"shape": [n_rows, count], "strides": [builder.mul(count, size), size]}
        data = builder.bitcast(old.data, new.data.type)
        context.populate_array(new, data=data, itemsize=size, meminfo=None, **form)
        return new._getvalue()

    return view(table), generate


@intrinsic
def spread(context: Any, table: Any, number: Any) -> Any:
    """A vector that has `number` in every lane, of the type that a view `in_lanes` holds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[1], number, table.dtype)

    return table.dtype(table, number), generate


@intrinsic
def load(context: Any, table: Any, row: Any, k: Any, beyond: Any) -> Any:
    """Vector `k` of a row of an ordinary table, with the number `beyond` past the row's end."""
    lanes = _Lanes(table.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = _locate(context, builder, table, *values[:3])
        others = _as_vector(context, builder, values[3], beyond, lanes)
        return _call(builder, lanes.access("load"), lanes.vector, address, _INDEX(1), mask, others)

    return lanes(table, types.intp, types.intp, beyond), generate


@intrinsic
def store(context: Any, table: Any, row: Any, k: Any, lanes: Any) -> Any:
    """Write vector `k` of a row of an ordinary table, as far as the row goes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = _locate(context, builder, table, *values[:3])
        is_whole = builder.extract_element(mask, _INDEX(lanes.count - 1))
        with builder.if_else(is_whole) as (whole, part):  # AMD's masked stores are slow.
            with whole:
                builder.store(values[3], address, align=1)
            with part:
                _call(builder, lanes.access("store"), _VOID, values[3], address, _INDEX(1), mask)

    return types.none(table, types.intp, types.intp, _Lanes(table.dtype)), generate


@intrinsic
def prefetch(context: Any, table: Any, row: Any, k: Any) -> Any:
    """Start to fetch what `load` would read. The place need not exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_locate(context, builder, table, *values)[0], cgutils.voidptr_t)
        # To read, into the second cache, as data.
        _call(builder, "llvm.prefetch.p0", _VOID, address, *map(_INDEX, [0, 2, 1]))

    return types.none(table, types.intp, types.intp), generate


@intrinsic
def exp(context: Any, lanes: Any) -> Any:
    """Of numbers whose exponentials are normal floats. The C library's does not vectorise."""
    limits = np.finfo(lanes.real.name)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fused(a: Any, b: Any, c: Any) -> Any:
            return _add(builder, _multiply(builder, a, b), c)

        real, integer = lanes.vector, ir.VectorType(ir.IntType(limits.bits), lanes.count)
        # Beside so large a number, the lowest bits of the mantissa hold a biased exponent.
        lift = 2.0**limits.nmant + limits.maxexp - 1
        lifted = fused(values[0], real(1 / math.log(2)), real(lift))
        rest = fused(_add(builder, lifted, real(-lift)), real(-math.log(2)), values[0])
        total, *series = (real(1 / math.factorial(n)) for n in range(_TERMS[limits.bits])[::-1])
        for term in series:
            total = fused(total, rest, term)
        power = builder.shl(builder.bitcast(lifted, integer), integer(limits.nmant))
        return _multiply(builder, total, builder.bitcast(power, real))

    return lanes(lanes), generate


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


_add, _subtract, _multiply = map(_arithmetic, ["fadd", "fsub", "fmul"])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a, flags=("nsz",)), b, a)


def _across(emit: Callable[..., Any]) -> Any:
    """The function that reduces a vector to a number, by folding it in half again and again."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, count = values[0], values[0].type.count
        for level in reversed(range(count.bit_length() - 1)):
            partners = ir.VectorType(_INDEX, count)([lane ^ 2**level for lane in range(count)])
            vector = emit(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, _INDEX(0))

    return intrinsic(lambda context, lanes: (lanes.real(lanes), generate))


sum_across, max_across = _across(_add), _across(_larger)


def _define(emit: Callable[..., Any], *functions: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = signature.args
        return emit(builder, values[0], _as_vector(context, builder, values[1], right, left))

    for function in functions:
        type_callable(function)(lambda _: lambda a, b: a if isinstance(a, _Lanes) else None)
        lower_builtin(function, _Lanes, types.Any)(generate)


_define(_add, operator.add, operator.iadd)
_define(_subtract, operator.sub)
_define(_multiply, operator.mul, operator.imul)
_define(_larger, max)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    if kind == lanes:
        return value
    return _broadcast(builder, context.cast(builder, value, kind, lanes.real), lanes.count)


def _broadcast(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, count)(None))


def _locate(context: Any, builder: Any, kind: Any, table: Any, row: Any, k: Any) -> tuple[Any, Any]:
    """The address of vector `k` of a row, and which of its lanes lie within the row."""
    array, lanes = context.make_array(kind)(context, builder, table), _Lanes(kind.dtype)
    column = builder.mul(k, k.type(lanes.count))
    cell = cgutils.get_item_pointer(context, builder, kind, array, [row, column])
    left = builder.trunc(builder.sub(builder.extract_value(array.shape, 1), column), _INDEX)
    ranks = ir.VectorType(_INDEX, lanes.count)(list(range(lanes.count)))
    mask = builder.icmp_signed("<", ranks, _broadcast(builder, left, lanes.count))
    return builder.bitcast(cell, lanes.vector.as_pointer()), mask


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
