"""Features on a common scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mircrf.errors import InputError

_FURTHEST = 5.0  # deviations


@dataclass(frozen=True)
class Scaling:
    """Standardises, but within bounds, so that music unlike the training cannot run away."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> Self:
        deviation = rows.std(axis=0, dtype=float)
        return cls(rows.mean(axis=0, dtype=float), np.where(deviation > 1e-9, deviation, 1))

    def check(self) -> None:
        if (
            self.mean.ndim != 1
            or self.mean.shape != self.deviation.shape
            or min(self.deviation) <= 0
        ):
            raise ValueError("its scaling is damaged")

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        if rows.shape[-1] != len(self.mean):
            raise InputError(f"the model takes {len(self.mean)} features, not {rows.shape[-1]}")
        return np.clip((rows - self.mean) / self.deviation, -_FURTHEST, _FURTHEST)
