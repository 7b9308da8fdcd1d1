"""What every corpus loader yields."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mircrf.features.chords import ChordFeatures
from mircrf.music.note import Note
from mircrf.music.segment import Segment


@dataclass(frozen=True)
class Recording:
    """Chord labels with their samples, or with features where the audio is not published."""

    chords: list[Segment]
    sound: np.ndarray | ChordFeatures


@dataclass(frozen=True)
class Piece:
    """Chord labels with notes that are still to be arranged in a `style` and rendered."""

    chords: list[Segment]
    notes: list[Note]
    style: str
    beat_seconds: float = 0.5


@dataclass(frozen=True)
class Track:
    """An item of a corpus, not yet decoded. A split never divides a `group`."""

    id: str
    group: str
    digest: str
    load: Callable[[], Recording | Piece]


def digest_of(*contents: bytes) -> str:
    parts = b"".join(hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(parts).hexdigest()[:32]
