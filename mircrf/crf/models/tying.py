"""Between a model's named weight arrays and the flat vector that a trainer moves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mircrf.crf.checks import as_array
from mircrf.errors import InputError

Weights = dict[str, np.ndarray]


class Block:
    """One array of weights. Entries with equal `tying` share a parameter; -1 fixes one at 0."""

    def __init__(self, name: str, shape: tuple[int, ...], tying: Any = None) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.entries: np.ndarray | None = None
        if tying is None:
            return
        tying = as_array(tying, f"{name}_tying", "iu", "integers")
        try:
            flat = np.broadcast_to(tying, shape).ravel()
        except ValueError as error:
            raise InputError(f"{name}_tying has shape {tying.shape}, expected {shape}") from error
        if flat.min(initial=0) < -1:
            raise InputError(f"{name}_tying holds {flat.min()}; the least allowed is -1")
        self.entries = np.flatnonzero(flat >= 0)
        distinct, self.parameters = np.unique(flat[self.entries], return_inverse=True)
        self.size = len(distinct)
        # The usual tying of a very large block only drops entries, and needs no second look-up.
        self._shares = not np.array_equal(self.parameters, np.arange(len(self.entries)))

    def expand(self, parameters: np.ndarray, dtype: Any) -> np.ndarray:
        if self.entries is None:
            return parameters.astype(dtype).reshape(self.shape)
        weights = np.zeros(math.prod(self.shape), dtype)
        weights[self.entries] = parameters[self.parameters] if self._shares else parameters
        return weights.reshape(self.shape)

    def collect(self, values: np.ndarray) -> np.ndarray:
        """Sum `values` over the entries of each parameter: the transpose of `expand`."""
        if self.entries is None:
            return values.ravel()
        kept = values.ravel()[self.entries]
        return np.bincount(self.parameters, kept, self.size) if self._shares else kept


class Layout:
    """Blocks laid end to end."""

    def __init__(self, blocks: Mapping[str, Block]) -> None:
        self.blocks = blocks
        self.ends = np.cumsum([block.size for block in blocks.values()])
        self.size = int(self.ends[-1])

    def expand(self, vector: np.ndarray, dtype: Any = float) -> Weights:
        parts = zip(self.blocks.items(), np.split(vector, self.ends[:-1]), strict=True)
        return {name: block.expand(part, dtype) for (name, block), part in parts}

    def collect(self, values: Weights) -> np.ndarray:
        parts = [block.collect(values[name]) for name, block in self.blocks.items()]
        return np.concatenate(parts, dtype=float)

    def average(self, values: Weights) -> np.ndarray:
        """The vector whose expansion is nearest to `values`. Missing blocks count as zero."""
        ones = {name: np.ones(block.shape) for name, block in self.blocks.items()}
        filled = {name: ones[name] * values.get(name, 0) for name in ones}
        return self.collect(filled) / self.collect(ones)
