"""A score as stored: notes and bars placed in quarter notes, with its repeats not written out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

_DEFAULT_TEMPO = 120.0


class Sign(Flag):
    """What a bar says about the order of playing."""

    NONE = 0
    REPEAT_START = auto()
    REPEAT_END = auto()
    FIRST_ENDING = auto()
    LATER_ENDING = auto()
    ENDING_STOP = auto()
    SEGNO = auto()
    CODA = auto()
    TO_CODA = auto()
    DA_CAPO = auto()
    DAL_SEGNO = auto()
    FINE = auto()


class ScoreNote(NamedTuple):
    """Tied notes are one, and `pitch` is the sounding one.

    A grace note has the position of its main note, and `grace` counts back from that: -1 is the
    last grace note before it.
    """

    quarter: float
    grace: int
    pitch: int
    duration: float
    part: int = 0
    fermata: bool = False


class Bar(NamedTuple):
    """`missing` is how many quarters of its start a pickup lacks.

    `full` is the length that the time signature gives a bar, and `beat_length` that of the note
    which its lower figure names.
    """

    start: float
    length: float
    number: int
    beat_length: float = 1.0
    missing: float = 0.0
    signs: Sign = Sign.NONE
    full: float = 4.0
    leads_to: tuple[int, ...] = ()  # the bars that may follow, where the file lists them

    @property
    def pulse(self) -> float:
        """The beat as it is felt: three of the written ones in 6/8, 9/8 and 12/8."""
        count = round(self.full / self.beat_length)
        return self.beat_length * (3 if count > 3 and count % 3 == 0 else 1)


class ChordSymbol(NamedTuple):
    """`label` is Harte's for the `name`, or ``X`` if that is not understood."""

    quarter: float
    name: str
    label: str


@dataclass(frozen=True)
class Score:
    """`notes` are sorted. `tempos` are pairs of a position and quarters a minute, also sorted.

    `spellings` places a note, known by its position and pitch, on the line of fifths: C is 0, F#
    is 6 and Gb is -6. MIDI has none. `part_names` may be empty too. `symbols` are sorted.
    """

    name: str
    notes: tuple[ScoreNote, ...]
    bars: tuple[Bar, ...]
    tempos: tuple[tuple[float, float], ...] = ()
    spellings: Mapping[tuple[float, int], int] = field(default_factory=dict, compare=False)
    part_names: tuple[str, ...] = field(default=(), compare=False)
    symbols: tuple[ChordSymbol, ...] = ()

    def bar_indices(self, quarters: np.ndarray) -> np.ndarray:
        starts = [bar.start for bar in self.bars]
        return np.searchsorted(starts, quarters + 1e-6, side="right") - 1

    def seconds(self, quarters: np.ndarray) -> np.ndarray:
        """When each position would come if the tempo marks were obeyed to the letter."""
        opening = self.tempos[0][1] if self.tempos else _DEFAULT_TEMPO
        places, tempos = np.array([(0.0, opening), *self.tempos]).T
        times = np.append(0, np.cumsum(np.diff(places) * 60 / tempos[:-1]))
        mark = np.searchsorted(places, quarters, side="right") - 1
        return times[mark] + (quarters - places[mark]) * 60 / tempos[mark]
