"""Music analysis with conditional random fields.

The names in `__all__`, here and in `mircrf.crf`, are the public interface. Every other module is
private. Each name loads on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mircrf.errors import InputError, MircrfError, MircrfWarning
from mircrf.version import __version__

if TYPE_CHECKING:
    from mircrf.music.aligned_score import AlignedNote
    from mircrf.music.beat import Beat
    from mircrf.music.segment import Segment
    from mircrf.tasks.alignment.aligning import align_score
    from mircrf.tasks.alignment.result import Alignment
    from mircrf.tasks.beats.result import Beats
    from mircrf.tasks.beats.tracking import track_beats
    from mircrf.tasks.chords.result import Chords
    from mircrf.tasks.chords.transcription import transcribe_chords

_HOMES = {
    "AlignedNote": "mircrf.music.aligned_score",
    "Alignment": "mircrf.tasks.alignment.result",
    "Beat": "mircrf.music.beat",
    "Beats": "mircrf.tasks.beats.result",
    "Chords": "mircrf.tasks.chords.result",
    "Segment": "mircrf.music.segment",
    "align_score": "mircrf.tasks.alignment.aligning",
    "track_beats": "mircrf.tasks.beats.tracking",
    "transcribe_chords": "mircrf.tasks.chords.transcription",
}

__all__ = [
    "AlignedNote",
    "Alignment",
    "Beat",
    "Beats",
    "Chords",
    "InputError",
    "MircrfError",
    "MircrfWarning",
    "Segment",
    "__version__",
    "align_score",
    "track_beats",
    "transcribe_chords",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mircrf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
