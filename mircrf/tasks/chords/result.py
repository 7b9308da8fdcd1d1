"""What `transcribe_chords` returns."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median, mode
from typing import TYPE_CHECKING

import numpy as np

from mircrf.errors import InputError
from mircrf.features.chords import FRAME_SECONDS
from mircrf.io.figures import Drawable, draw_segments, height_for_rows, time_axis
from mircrf.music.chart import Chart, bars_of, filled, without_empty_ends
from mircrf.music.chord import parse_harte
from mircrf.music.chord_symbol import to_symbol
from mircrf.music.key import Key
from mircrf.music.listing import Listing
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Chords(Listing[Segment], Drawable):
    """A sequence of `Segment`s that covers a recording, with Harte labels.

    Attributes
    ----------
    key
        The prevailing key, such as ``"F major"``; None without any chord.
    capo
        The fret above which the labels and the key name shapes; 0 for none.
    tuning
        The pitch of A in the recording, in hertz.
    probabilities
        (frames, labels): each chord's probability in each frame.
    labels
        The columns of `probabilities`.
    """

    # `_beats` holds each beat's time and its position in the bar, where 1 is the downbeat.
    _beats: tuple[tuple[float, int], ...] | None = field(default=None, compare=False)
    _time_signature: str | None = field(default=None, compare=False)
    _title: str = field(default="", compare=False)
    key: str | None = None
    capo: int = 0
    tuning: float = field(default=440.0, compare=False)
    probabilities: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)), compare=False)
    labels: tuple[str, ...] = field(default=(), compare=False)

    @property
    def times(self) -> np.ndarray:
        """The middle of each frame of `probabilities`, in seconds."""
        return (np.arange(len(self.probabilities)) + 0.5) * FRAME_SECONDS

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        from mircrf.tasks.chords.formats import BARRED_FORMATS, CHORD_FORMATS

        name = CHORD_FORMATS.choose(format, path)
        if name in BARRED_FORMATS and self._beats is None:
            raise InputError(f"{path}: bars need beats; transcribe with beats=track_beats(audio)")
        CHORD_FORMATS.save(self, path, name)

    def _chart(self) -> Chart:
        key, beats = Key.parse(self.key) if self.key else None, self._beats or ()
        gaps = [later[0] - earlier[0] for earlier, later in pairwise(beats)]
        ends = [earlier[1] for earlier, later in pairwise(beats) if later[1] == 1]
        per_bar = mode(ends or [max((position for _, position in beats), default=4)])
        metre = self._time_signature or f"{per_bar}/4"
        bars = filled(bars_of(beats, metre, per_bar), self, [(0.0, key)])
        return Chart(
            title=self._title,
            bars=without_empty_ends(bars, self[-1].end),
            chords=self,
            key=key,
            tempo=60 / median(gaps) if gaps else None,
            time_signature=metre if beats else None,
            tuning=self.tuning,
            capo=self.capo,
        )

    def _draw(self, figure: "Figure") -> None:
        rows = [to_symbol(label) for label in sorted({c.label for c in self}, key=_from_the_top)]
        figure.set_figheight(height_for_rows(len(rows)))
        axes = figure.subplots()
        draw_segments(axes, [replace(c, label=to_symbol(c.label)) for c in self], rows)
        time_axis(axes, self[-1].end)
        key = f"{self.key}; " if self.key else ""
        axes.set_title(f"{key}paler chords are less sure", loc="left")

    def __repr__(self) -> str:
        opening = " ".join(chord.label for chord in self[:8]) + " ..." * (len(self) > 8)
        return f"<Chords: {len(self)} in {self[-1].end:.1f} s, key {self.key}: {opening}>"


def _from_the_top(label: str) -> tuple[int, str]:
    """Higher roots above lower ones, and no chord at the bottom."""
    chord = parse_harte(label)
    return (-chord.root if chord else 1), label
