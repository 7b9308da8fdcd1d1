"""A score's notes and bars as arrays, for work on all of them at once."""

from dataclasses import dataclass, replace

import numpy as np

from mircrf.music.score import Score

_LONGEST_NOTE = 64.0  # quarters; a MIDI note that is never released would last to the end
_SHORTEST_NOTE = 0.05


@dataclass(frozen=True)
class Passage:
    """Positions are in quarters. A performance with no bars counts two quarters to a second.

    Attributes
    ----------
    starts, ends, pitches, fermatas : (notes,)
    fifths : (notes,)
        Each note's spelling, or NaN.
    bars : (bars, 4)
        Where each starts, where its downbeat is or would be, its full length and its beat.
    """

    starts: np.ndarray
    ends: np.ndarray
    pitches: np.ndarray
    fifths: np.ndarray
    fermatas: np.ndarray
    bars: np.ndarray

    @classmethod
    def of(cls, score: Score) -> "Passage":
        """Grace notes are left out."""
        notes = [note for note in score.notes if not note.grace]
        starts, _, pitches, durations, _, fermatas = np.array(notes, float).T
        fifths = [score.spellings.get((note.quarter, note.pitch), np.nan) for note in notes]
        bars = [(bar.start, bar.start - bar.missing, bar.full, bar.pulse) for bar in score.bars]
        ends = starts + durations.clip(_SHORTEST_NOTE, _LONGEST_NOTE)
        return cls(
            starts, ends, pitches.astype(int), np.array(fifths, float), fermatas > 0, np.array(bars)
        )

    @property
    def end(self) -> float:
        return float(self.ends.max())

    def unspelled(self) -> "Passage":
        return replace(self, fifths=np.full(len(self.starts), np.nan))

    def played(self, starts: np.ndarray, ends: np.ndarray) -> "Passage":
        """The same notes as a performance, at these times."""
        ends = ends.clip(starts + _SHORTEST_NOTE, starts + _LONGEST_NOTE)
        silent = np.zeros_like(self.fermatas)
        return replace(
            self.unspelled(), starts=starts, ends=ends, fermatas=silent, bars=np.empty((0, 4))
        )

    def place_in_bar(self, quarters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each position's distance from its downbeat, and the lengths of its bar and beat."""
        index = np.searchsorted(self.bars[:, 0], quarters + 1e-6, side="right") - 1
        _, downbeats, full, beat = self.bars[index.clip(0)].T
        return quarters - downbeats, full, beat
