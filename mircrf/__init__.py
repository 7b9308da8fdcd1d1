"""Music analysis with conditional random fields.

The names in `__all__`, here and in `mircrf.crf`, are the public interface. Every other module is
private. Each name loads on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mircrf.errors import InputError, MircrfError, MircrfWarning
from mircrf.version import __version__

if TYPE_CHECKING:
    from mircrf.features.sound import Sound
    from mircrf.music.beat import Beat
    from mircrf.music.segment import Segment
    from mircrf.song.analysis import analyse_song
    from mircrf.song.result import Song
    from mircrf.tasks.alignment.analysis import align_score
    from mircrf.tasks.alignment.result import AlignedNote, Alignment
    from mircrf.tasks.beats.analysis import track_beats
    from mircrf.tasks.beats.result import Beats
    from mircrf.tasks.chords.analysis import transcribe_chords
    from mircrf.tasks.chords.result import Chords
    from mircrf.tasks.emotion.analysis import track_emotion
    from mircrf.tasks.emotion.result import Emotion
    from mircrf.tasks.harmony.analysis import analyse_harmony
    from mircrf.tasks.harmony.result import Harmony
    from mircrf.tasks.instruments.analysis import classify_instruments
    from mircrf.tasks.instruments.result import Instruments
    from mircrf.tasks.keys.analysis import find_keys
    from mircrf.tasks.keys.result import Keys
    from mircrf.tasks.notes.analysis import transcribe_notes
    from mircrf.tasks.notes.result import Notes
    from mircrf.tasks.sections.analysis import Sections, find_sections
    from mircrf.tasks.tags.analysis import predict_tags
    from mircrf.tasks.tags.result import Tags
    from mircrf.tasks.trees.analysis import parse_progression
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
    "Keys": "mircrf.tasks.keys.result",
    "Notes": "mircrf.tasks.notes.result",
    "Sections": "mircrf.tasks.sections.analysis",
    "Segment": "mircrf.music.segment",
    "Song": "mircrf.song.result",
    "Sound": "mircrf.features.sound",
    "Tags": "mircrf.tasks.tags.result",
    "align_score": "mircrf.tasks.alignment.analysis",
    "analyse_harmony": "mircrf.tasks.harmony.analysis",
    "analyse_song": "mircrf.song.analysis",
    "classify_instruments": "mircrf.tasks.instruments.analysis",
    "find_keys": "mircrf.tasks.keys.analysis",
    "find_sections": "mircrf.tasks.sections.analysis",
    "parse_progression": "mircrf.tasks.trees.analysis",
    "predict_tags": "mircrf.tasks.tags.analysis",
    "track_beats": "mircrf.tasks.beats.analysis",
    "track_emotion": "mircrf.tasks.emotion.analysis",
    "transcribe_chords": "mircrf.tasks.chords.analysis",
    "transcribe_notes": "mircrf.tasks.notes.analysis",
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
    "Keys",
    "MircrfError",
    "MircrfWarning",
    "Notes",
    "Sections",
    "Segment",
    "Song",
    "Sound",
    "Tags",
    "__version__",
    "align_score",
    "analyse_harmony",
    "analyse_song",
    "classify_instruments",
    "find_keys",
    "find_sections",
    "parse_progression",
    "predict_tags",
    "track_beats",
    "track_emotion",
    "transcribe_chords",
    "transcribe_notes",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mircrf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
