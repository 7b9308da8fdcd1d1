"""Exponentials that vectorise, as those of the C library do not, in one pass with the peaks."""

import math
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.extending import intrinsic

from mircrf.crf.inference.kernels.jit import kernel, larger

_BLOCK_CELLS = 2048  # stay in the nearest cache between the two loops
_TERMS = {4: 8, 8: 14}  # of Taylor's series, by bytes: exact to rounding within log(2) / 2 of 0


def exp_below_peaks(scores: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    real, result = scores.dtype.type, np.empty_like(scores)
    peaks = np.empty(len(scores), real)
    series = tuple(real(1 / math.factorial(n)) for n in reversed(range(_TERMS[scores.itemsize])))
    _exp_below_peaks(scores, real(least), series, result, peaks)
    return result, peaks


@kernel
def _exp_below_peaks(
    scores: np.ndarray, least: float, series: tuple, result: np.ndarray, peaks: np.ndarray
) -> None:
    real, n_rows = scores.dtype.type, _BLOCK_CELLS // scores.shape[1] + 1
    for first in range(0, len(scores), n_rows):
        rows, shifted = scores[first : first + n_rows], result[first : first + n_rows]
        for t in range(len(rows)):
            peak = rows[t, 0]
            for j in range(rows.shape[1]):
                peak = larger(peak, rows[t, j])
            peaks[first + t] = peak
            for j in range(rows.shape[1]):
                shifted[t, j] = max(least, rows[t, j] - peak)
        cells = shifted.reshape(-1)
        for i in range(len(cells)):
            doublings = np.rint(cells[i] * real(1 / math.log(2)))
            rest, total = cells[i] - doublings * real(math.log(2)), real(0)
            for k in range(len(series)):
                total = total * rest + series[k]
            cells[i] = total * _power_of_two(doublings)


@intrinsic
def _power_of_two(context: Any, whole: Any) -> Any:
    """Of a float that holds a whole number, by moving it into the bits of the exponent."""
    limits = np.finfo(whole.name)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, integer = values[0].type, ir.IntType(limits.bits)
        # Beside so large a number, the lowest bits of the mantissa hold the biased exponent.
        lifted = builder.fadd(values[0], real(2.0**limits.nmant + limits.maxexp - 1))
        bits = builder.shl(builder.bitcast(lifted, integer), integer(limits.nmant))
        return builder.bitcast(bits, real)

    return whole(whole), generate
