"""The notes of a score, each with the time at which it was played."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mircrf.music.listing import Listing


class AlignedNote(NamedTuple):
    """One played note.

    Attributes
    ----------
    score_quarter
        Quarter notes from the start of the file as stored, so it goes back at a repeat.
    midi_pitch
        The sounding pitch in the score, whatever key the recording is in.
    seconds
        Its onset in the recording.
    bar, beat
        The bar's printed number, and the place in it: from 1, in the time signature's lower number.
    confidence
        The estimated probability that `seconds` is within 100 ms.
    """

    score_quarter: float
    midi_pitch: int
    seconds: float
    bar: int
    beat: float
    confidence: float


class TempoPoint(NamedTuple):
    seconds: float
    score_quarter: float
    quarters_per_minute: float


@dataclass(frozen=True, kw_only=True)
class AlignedScore(Listing[AlignedNote]):
    """`_ends` and `_parts` have an item for each note."""

    _ends: tuple[float, ...]
    _parts: tuple[int, ...]
    _tempo: tuple[TempoPoint, ...]
    confidence: float = 0.0
    transposition: int = 0
    tuning: float = 440.0

    @property
    def tempo_curve(self) -> np.ndarray:
        """(onsets, 3): seconds, `score_quarter`, and quarter notes a minute."""
        return np.array(self._tempo, float).reshape(-1, 3)
