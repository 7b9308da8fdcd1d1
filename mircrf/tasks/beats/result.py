"""What `track_beats` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mircrf.io.figures import BLUE, GREY, ORANGE, Drawable, time_axis
from mircrf.music.beat import Beat
from mircrf.music.listing import Listing
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Beats(Listing[Beat], Drawable):
    """A sequence of `Beat`s in time order.

    Attributes
    ----------
    tempo
        The tempo that holds longest, in beats a minute; None if there are no beats.
    meter
        The prevailing number of beats in a bar; None if there are no beats.
    time_signature
        Such as ``"4/4"``, or ``"6/8"`` for two beats that divide in three; None without beats.
    tempo_changes
        (time, tempo) where each tempo starts, the first included. Empty if there is only one.
    """

    # `_duration` is the recording's, in seconds.
    _duration: float = field(compare=False)
    tempo: float | None = None
    meter: int | None = None
    time_signature: str | None = None
    tempo_changes: tuple[tuple[float, float], ...] = ()

    @property
    def times(self) -> np.ndarray:
        """The time of each beat, in seconds."""
        return np.array([beat.time for beat in self], float)

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        from mircrf.tasks.beats.formats import BEAT_FORMATS

        BEAT_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        above, below = figure.subplots(2, sharex=True)
        times, first = self.times, np.array([beat.position == 1 for beat in self], bool)
        confidences = np.array([beat.confidence for beat in self], float)
        below.vlines(times[~first], 0, confidences[~first], BLUE, linewidth=0.7, label="beat")
        below.vlines(times[first], 0, confidences[first], ORANGE, linewidth=1.6, label="downbeat")
        below.set(ylim=(0, 1.02), ylabel="confidence")
        below.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
        time_axis(below, self._duration)
        above.set_ylabel("beats a minute")
        if len(self) > 1 and self.tempo:
            tempi = 60 / np.diff(times)
            above.axhline(self.tempo, color=GREY, linewidth=0.7)
            above.stairs(tempi, times, baseline=None, color=BLUE)
            above.set_ylim(0.85 * tempi.min(), 1.15 * tempi.max())
            above.set_title(f"{self.tempo:g} bpm, {self.meter} beats in a bar", loc="left")

    def __repr__(self) -> str:
        pulse = f", {self.tempo:g} bpm, {self.meter} in a bar" if self else ""
        return f"<Beats: {len(self)} in {self._duration:.1f} s{pulse}>"
