"""What `align_score` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mircrf.io.figures import BLUE, ORANGE, Drawable, time_axis
from mircrf.music.listing import Listing
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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


@dataclass(frozen=True, kw_only=True, repr=False)
class Alignment(Listing[AlignedNote], Drawable):
    """A sequence of `AlignedNote`s in playing order.

    Attributes
    ----------
    confidence
        From 0 to 1. Below 0.5, the recording is probably not of this score.
    transposition
        Semitones by which the recording is above the score, with A at `tuning`.
    tuning
        The recording's A in hertz, within a quarter tone of 440; 415 Hz is a transposition of -1.
    """

    # `_ends` and `_parts` have an item for each note.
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

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        from mircrf.tasks.alignment.formats import ALIGNMENT_FORMATS

        ALIGNMENT_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        figure.set_figheight(6.5)
        roll, route, tempo = figure.subplots(3, sharex=True, height_ratios=(3, 2, 1.5))
        onsets = [note.seconds for note in self]
        colours = [BLUE if note.confidence >= 0.5 else ORANGE for note in self]
        roll.hlines([note.midi_pitch for note in self], onsets, self._ends, colours, linewidth=2.5)
        roll.set_ylabel("MIDI pitch")
        roll.set_title(f"confidence {self.confidence:.0%}; orange notes are unsure", loc="left")
        route.scatter(onsets, [note.bar for note in self], s=4, c=colours)
        route.set_ylabel("bar")
        route.locator_params(axis="y", integer=True)
        times, _, tempi = self.tempo_curve.T
        tempo.plot(times, tempi, color=BLUE, linewidth=1)
        tempo.set(ylim=(0, 1.15 * tempi.max(initial=1)), ylabel="quarters a minute")
        time_axis(tempo, max(self._ends, default=0))

    def __repr__(self) -> str:
        return f"<Alignment: {len(self)} notes, confidence {self.confidence:.2f}>"
