"""Music analysis with conditional random fields.

The names in `__all__`, here and in `mircrf.crf`, are the public interface. Every other module is
private. Each name loads on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mircrf.errors import InputError, MircrfError, MircrfWarning
from mircrf.version import __version__

if TYPE_CHECKING:
    from mircrf.music.beat import Beat
    from mircrf.music.segment import Segment
    from mircrf.tasks.alignment.aligning import align_score
    from mircrf.tasks.alignment.result import AlignedNote, Alignment
    from mircrf.tasks.beats.result import Beats
    from mircrf.tasks.beats.tracking import track_beats
    from mircrf.tasks.chords.result import Chords
    from mircrf.tasks.chords.transcription import transcribe_chords
    from mircrf.tasks.emotion.result import Emotion
    from mircrf.tasks.emotion.tracking import track_emotion
    from mircrf.tasks.harmony.analysis import analyse_harmony
    from mircrf.tasks.harmony.result import Harmony
    from mircrf.tasks.instruments.classification import classify_instruments
    from mircrf.tasks.instruments.result import Instruments
    from mircrf.tasks.tags.result import Tags
    from mircrf.tasks.tags.tagging import predict_tags
    from mircrf.tasks.trees.parsing import parse_progression
    from mircrf.tasks.trees.result import HarmonyTree

_HOMES = {
    "AlignedNote": "mircrf.tasks.alignment.result",
    "Alignment": "mircrf.tasks.alignment.result",
    "Beat": "mircrf.music.beat",
    "Beats": "mircrf.tasks.beats.result",
    "Chords": "mircrf.tasks.chords.result",
    "Emotion": "mircrf.tasks.emotion.result",
    "Harmony": "mircrf.tasks.harmony.result",
    "HarmonyTree": "mircrf.tasks.trees.result",
    "Instruments": "mircrf.tasks.instruments.result",
    "Segment": "mircrf.music.segment",
    "Tags": "mircrf.tasks.tags.result",
    "align_score": "mircrf.tasks.alignment.aligning",
    "analyse_harmony": "mircrf.tasks.harmony.analysis",
    "classify_instruments": "mircrf.tasks.instruments.classification",
    "parse_progression": "mircrf.tasks.trees.parsing",
    "predict_tags": "mircrf.tasks.tags.tagging",
    "track_beats": "mircrf.tasks.beats.tracking",
    "track_emotion": "mircrf.tasks.emotion.tracking",
    "transcribe_chords": "mircrf.tasks.chords.transcription",
}

__all__ = [
    "AlignedNote",
    "Alignment",
    "Beat",
    "Beats",
    "Chords",
    "Emotion",
    "Harmony",
    "HarmonyTree",
    "InputError",
    "Instruments",
    "MircrfError",
    "MircrfWarning",
    "Segment",
    "Tags",
    "__version__",
    "align_score",
    "analyse_harmony",
    "classify_instruments",
    "parse_progression",
    "predict_tags",
    "track_beats",
    "track_emotion",
    "transcribe_chords",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mircrf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
