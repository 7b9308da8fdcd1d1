"""Feature functions that the user wrote."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mircrf.errors import InputError
from mircrf.features.chords import ChordFeatures
from mircrf.storage.model_file import Arrays, Header

Function = Callable[[ChordFeatures], Any]


@dataclass(frozen=True)
class OwnFeature:
    """A function that gives `width` columns: one, or bands of the twelve pitch classes from C."""

    name: str
    width: int
    function: Function | None = None  # a model file only names it

    @classmethod
    def measured(cls, name: str, function: Function, sample: ChordFeatures) -> Self:
        return cls(name, _columns(name, function, sample).shape[1], function)

    def get_state(self) -> tuple[Header, Arrays]:
        return {"name": self.name, "width": self.width}, {}

    @classmethod
    def from_state(cls, header: Header, arrays: Arrays) -> Self:
        return cls(str(header["name"]), int(header["width"]))

    def columns(self, features: ChordFeatures) -> np.ndarray:
        assert self.function is not None
        columns = _columns(self.name, self.function, features)
        if columns.shape[1] != self.width:
            raise InputError(f"{self.name}: gave {columns.shape[1]} columns, not {self.width}")
        return columns


def _columns(name: str, function: Function, features: ChordFeatures) -> np.ndarray:
    # Copies, so that a function that works in place cannot change what the others observe.
    spectrum = None if features.spectrum is None else features.spectrum.astype(np.float32)
    result = function(ChordFeatures(features.chroma.copy(), spectrum))
    try:
        values = np.asarray(result, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: must return an array of numbers ({error})") from error
    columns, frames = values[:, None] if values.ndim == 1 else values, len(features)
    width = columns.shape[-1] if columns.ndim else 0
    if columns.shape != (frames, width) or not width or (width > 1 and width % 12):
        expected = f"({frames},), ({frames}, 12) or a multiple of 12 columns"
        raise InputError(f"{name}: returned the shape {values.shape}, expected {expected}")
    if not np.isfinite(columns).all():
        raise InputError(f"{name}: returned NaN or infinity; chroma is all zero in silence")
    return columns
