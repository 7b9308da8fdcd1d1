"""Features on a common scale."""

from typing import NamedTuple, Self

import numpy as np

_FURTHEST = 5.0  # deviations


class Scaling(NamedTuple):
    """Standardises, but within bounds, so that music unlike the training cannot run away."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> Self:
        deviation = rows.std(axis=0, dtype=float)
        return cls(rows.mean(axis=0, dtype=float), np.where(deviation > 1e-9, deviation, 1))

    @classmethod
    def from_array(cls, array: np.ndarray, columns: int) -> Self:
        """The inverse of `numpy.array`."""
        if array.shape != (2, columns) or not np.isfinite(array).all() or array[1].min() <= 0:
            raise ValueError("its scaling does not fit its features")
        return cls(*array)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return np.clip((rows - self.mean) / self.deviation, -_FURTHEST, _FURTHEST)
