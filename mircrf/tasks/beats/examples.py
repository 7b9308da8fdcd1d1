"""A recording's features with its beats."""

from dataclasses import dataclass

import numpy as np

from mircrf.features.rhythm import RhythmFeatures


@dataclass(frozen=True)
class Example:
    """Beats are in seconds, and a position of 0 is unknown. Rendered ones are `exact`."""

    id: str
    genre: str
    features: RhythmFeatures
    times: np.ndarray
    positions: np.ndarray
    exact: bool = False

    @property
    def has_bars(self) -> bool:
        return bool((self.positions == 1).any())
