"""The labels: twelve roots of each kind of chord, and twelve tonics of each mode."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mircrf.music.chord import QUALITIES, Chord, parse_harte
from mircrf.music.numeral import FRENCH, ITALIAN
from mircrf.music.timeline import Timeline

_NAMED = ("maj", "min", "dim", "aug", "7", "maj7", "min7", "hdim7", "dim7", "sus4", "sus2")
# A German sixth sounds as a dominant seventh, and is told from one by its key.
KINDS = (*(QUALITIES[name] for name in _NAMED), ITALIAN, FRENCH)
CHORD_COUNT, KEY_COUNT, INVERSION_COUNT = 12 * len(KINDS), 24, 4
UNKNOWN = -1

CHORDS = [Chord(root, frozenset(kind)) for root in range(12) for kind in KINDS]
# (chords, inversions): the pitch class in the bass. A triad has no third inversion.
BASSES = np.array(
    [[*((root + t) % 12 for t in kind), UNKNOWN][:4] for root in range(12) for kind in KINDS]
)
_NUMBERS = {chord: number for number, chord in enumerate(CHORDS)}


class Targets(NamedTuple):
    """For each frame: a chord's number, the bass's pitch class and a key's number, or `UNKNOWN`."""

    chords: np.ndarray
    basses: np.ndarray
    keys: np.ndarray


def frame_targets(reference: Timeline, bounds: np.ndarray) -> Targets:
    """What holds in the middle of each frame."""
    keys, labels = reference.at((bounds[:-1] + bounds[1:]) / 2)
    chords, basses = np.array([_numbered(label) for label in labels.tolist()]).T
    return Targets(chords, basses, keys)


def inverted(number: int, inversion: int) -> Chord:
    root, kind = divmod(number, len(KINDS))
    return Chord(root, frozenset(KINDS[kind]), KINDS[kind][inversion])


@lru_cache(maxsize=4096)
def _numbered(label: str) -> tuple[int, int]:
    if (chord := parse_harte(label)) is None:
        return UNKNOWN, UNKNOWN
    return _NUMBERS.get(Chord(chord.root, chord.tones), UNKNOWN), (chord.root + chord.bass) % 12
