"""What `transcribe_chords` returns."""

from dataclasses import dataclass, field

import numpy as np

from mircrf.errors import InputError
from mircrf.features.harmony import FRAME_SECONDS
from mircrf.io.chord_formats import BARRED_FORMATS, CHORD_FORMATS
from mircrf.music.chart import Chart
from mircrf.storage.atomic import PathLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Chords(Chart):
    """A sequence of `Segment`s that covers a recording, with Harte labels.

    Attributes
    ----------
    key
        The key that the labels are spelled for, such as ``"F major"``; None without any chord.
    capo
        The fret above which the labels and the key name shapes; 0 for none.
    tuning
        The pitch of A in the recording, in hertz.
    probabilities
        (frames, labels): each chord's probability in each frame.
    labels
        The columns of `probabilities`.
    """

    probabilities: np.ndarray = field(compare=False)
    labels: tuple[str, ...] = field(compare=False)

    @property
    def times(self) -> np.ndarray:
        """The middle of each frame of `probabilities`, in seconds."""
        return (np.arange(len(self.probabilities)) + 0.5) * FRAME_SECONDS

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        name = CHORD_FORMATS.choose(format, path)
        if name in BARRED_FORMATS and self._beats is None:
            raise InputError(f"{path}: bars need beats; transcribe with beats=track_beats(audio)")
        CHORD_FORMATS.save(self, path, name)

    def __repr__(self) -> str:
        opening = " ".join(chord.label for chord in self[:8]) + " ..." * (len(self) > 8)
        return f"<Chords: {len(self)} in {self[-1].end:.1f} s, key {self.key}: {opening}>"
