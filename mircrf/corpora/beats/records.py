"""What every loader of beats yields."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mircrf.music.note import Note


@dataclass(frozen=True)
class BeatRecording:
    """Samples at the rhythm front end's rate, with beats. A position of 0 is unknown."""

    samples: np.ndarray
    times: np.ndarray
    positions: np.ndarray


@dataclass(frozen=True)
class BeatPiece:
    """Notes and beats in seconds. `scoring` says how a performance may choose instruments."""

    notes: list[Note]
    times: np.ndarray
    positions: np.ndarray
    scoring: Literal["as written", "band", "pop piano", "classical"]

    def warped(self, old: np.ndarray, new: np.ndarray) -> "BeatPiece":
        """Move the moments `old` to `new`, and all between them in proportion."""
        spans = np.interp(np.array([note[:2] for note in self.notes]).reshape(-1, 2), old, new)
        notes = [
            Note(start, end, *note[2:])
            for note, (start, end) in zip(self.notes, spans.tolist(), strict=True)
        ]
        return replace(self, notes=notes, times=np.interp(self.times, old, new))


@dataclass(frozen=True)
class BeatTrack:
    """An item of a corpus, not yet decoded. `split` is the corpus's own, if it has one."""

    id: str
    digest: str
    load: Callable[[], BeatRecording | BeatPiece]
    group: str = ""
    genre: str = ""
    split: str = ""
