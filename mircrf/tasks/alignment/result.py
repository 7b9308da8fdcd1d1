"""What `align_score` returns."""

from dataclasses import dataclass

from mircrf.io.alignment_formats import ALIGNMENT_FORMATS
from mircrf.music.aligned_score import AlignedScore
from mircrf.storage.atomic import PathLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Alignment(AlignedScore):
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

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        ALIGNMENT_FORMATS.save(self, path, format)

    def __repr__(self) -> str:
        return f"<Alignment: {len(self)} notes, confidence {self.confidence:.2f}>"
