"""Keys and chords along a score, as an analyst or a model gives them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mircrf.music.chord import UNKNOWN_CHORD

UNKNOWN_KEY = -1


@dataclass(frozen=True)
class Timeline:
    """Stretch i lasts from `bounds[i]` to `bounds[i + 1]`, in quarters.

    A key is twice its tonic's pitch class, plus one if it is minor. Chords are Harte labels.
    """

    bounds: np.ndarray
    keys: np.ndarray
    chords: np.ndarray

    @classmethod
    def of(cls, changes: Iterable[tuple[float, int, str]], end: float) -> "Timeline":
        """From the position, key and chord of each change. Of two in one place, the later holds."""
        placed = {round(quarter, 6): (key, chord) for quarter, key, chord in changes}
        starts = sorted(start for start in placed if start < end - 1e-6)
        keys = np.array([placed[start][0] for start in starts], int)
        chords = np.array([placed[start][1] for start in starts], str)
        return cls(np.array([*starts, end], float), keys, chords)

    def at(self, quarters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The key and the chord at each position; unknown outside the bounds."""
        index = np.searchsorted(self.bounds, quarters, side="right") - 1
        return np.append(self.keys, UNKNOWN_KEY)[index], np.append(self.chords, UNKNOWN_CHORD)[
            index
        ]
