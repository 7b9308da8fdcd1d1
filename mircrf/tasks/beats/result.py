"""What `track_beats` returns."""

from dataclasses import dataclass

import numpy as np

from mircrf.io.beat_formats import BEAT_FORMATS
from mircrf.music.pulse import Pulse
from mircrf.storage.atomic import PathLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Beats(Pulse):
    """A sequence of `Beat`s in time order.

    Attributes
    ----------
    tempo
        The prevailing tempo in beats a minute; None if there are no beats.
    meter
        The prevailing number of beats in a bar; None if there are no beats.
    """

    @property
    def times(self) -> np.ndarray:
        """The time of each beat, in seconds."""
        return np.array([beat.time for beat in self], float)

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        BEAT_FORMATS.save(self, path, format)

    def __repr__(self) -> str:
        pulse = f", {self.tempo:g} bpm, {self.meter} in a bar" if self else ""
        return f"<Beats: {len(self)} in {self._duration:.1f} s{pulse}>"
