"""The states of a chord model: every chord type on every root, then "no chord"."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mircrf.features.harmony import FRAME_SECONDS
from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD, Chord, parse_harte
from mircrf.music.segment import Segment

# Each quality with the tones that may be in its bass. Stored models rely on this order.
_BASSES = {
    "maj": (0, 4, 7),
    "min": (0, 3, 7),
    "7": (0, 4, 7, 10),
    "min7": (0, 3, 7, 10),
    "maj7": (0, 4, 7, 11),
    "dim": (0, 3),
    "hdim7": (0, 3, 6),
    **dict.fromkeys(("dim7", "aug", "sus2", "sus4", "maj6", "min6", "minmaj7"), (0,)),
}
TYPES = tuple(Chord.of(0, quality, bass) for quality in _BASSES for bass in _BASSES[quality])
CHORDS = tuple(chord.transposed(root) for root in range(12) for chord in TYPES)
LABELS = (*(chord.harte() for chord in CHORDS), NO_CHORD)
NO_CHORD_STATE = len(CHORDS)
STATE_COUNT = len(LABELS)


@cache
def allowed_states(label: str) -> np.ndarray:
    """The states that a label may stand for, as a mask: several, if none is exactly it.

    `X` allows everything, `C:5` any C chord with a fifth, and `C:maj(4)` is C major.
    """
    mask = np.full(STATE_COUNT, label == UNKNOWN_CHORD)
    chord = parse_harte(label)
    if chord is None:
        mask[NO_CHORD_STATE] = True
    else:
        kinds = _nearest_types(chord)
        same_bass = [kind for kind in kinds if kind.bass == chord.bass]
        mask[[chord.root * len(TYPES) + TYPES.index(kind) for kind in same_bass or kinds]] = True
    mask.flags.writeable = False
    return mask


def _nearest_types(chord: Chord) -> list[Chord]:
    inside = [kind for kind in TYPES if kind.tones <= chord.tones]
    if inside:
        fullest = max(inside, key=lambda kind: len(kind.tones))
        return [kind for kind in TYPES if kind.tones == fullest.tones]
    return [kind for kind in TYPES if kind.tones >= chord.tones] or list(TYPES)


def frame_labels(chords: Sequence[Segment], frame_count: int) -> np.ndarray:
    """The label at the middle of each frame; `X` where there is none."""
    labels = np.full(frame_count, UNKNOWN_CHORD, dtype=object)
    for chord in chords:
        first, stop = (max(round(time / FRAME_SECONDS), 0) for time in (chord.start, chord.end))
        labels[first:stop] = chord.label
    return labels


def frame_masks(chords: Sequence[Segment], frame_count: int) -> np.ndarray:
    """(frames, states): what the labels allow in each frame."""
    return np.stack([allowed_states(label) for label in frame_labels(chords, frame_count)])


@cache
def templates() -> np.ndarray:
    """(24, states), laid out like chroma: each state's bass note, then its pitch classes."""
    matrix = np.zeros((2, 12, STATE_COUNT), np.float32)
    for state, chord in enumerate(CHORDS):
        matrix[0, (chord.root + chord.bass) % 12, state] = 1
        matrix[1, list(chord.pitch_classes), state] = 1
    return matrix.reshape(24, STATE_COUNT)
