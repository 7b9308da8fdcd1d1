"""The states: every chord type on every root, then "no chord"; and the smaller vocabularies."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby

import numpy as np

from mircrf.errors import InputError
from mircrf.features.chords import FRAME_SECONDS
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
_SEVENTHS = {"7": "7", "maj7": "maj7", "min7": "min7", "hdim7": "min7"}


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
    runs = [(label, len(list(run))) for label, run in groupby(frame_labels(chords, frame_count))]
    return np.repeat([allowed_states(label) for label, _ in runs], [n for _, n in runs], axis=0)


@cache
def templates() -> np.ndarray:
    """(24, states), laid out like chroma: each state's bass note, then its pitch classes."""
    matrix = np.zeros((2, 12, STATE_COUNT), np.float32)
    for state, chord in enumerate(CHORDS):
        matrix[0, (chord.root + chord.bass) % 12, state] = 1
        matrix[1, list(chord.pitch_classes), state] = 1
    return matrix.reshape(24, STATE_COUNT)


def _major_or_minor(chord: Chord) -> Chord:
    return Chord.of(chord.root, "min" if 3 in chord.tones else "maj")


def _seventh(chord: Chord) -> Chord:
    quality = _SEVENTHS.get(chord.quality or "")
    return Chord.of(chord.root, quality) if quality else _major_or_minor(chord)


_REDUCTIONS: dict[str, Callable[[Chord], Chord]] = {
    "majmin": _major_or_minor,
    "sevenths": _seventh,
    "full": lambda chord: chord,
}


class Vocabulary:
    """`states` are the states that it keeps; `column_of[state]` is where each state goes."""

    def __init__(self, reduce: Callable[[Chord], Chord]) -> None:
        numbers = {chord: state for state, chord in enumerate(CHORDS)}
        targets = [*(numbers[reduce(chord)] for chord in CHORDS), NO_CHORD_STATE]
        self.states, self.column_of = np.unique(targets, return_inverse=True)
        self._membership = np.eye(len(self.states), dtype=np.float32)[self.column_of]

    def merge(self, values: np.ndarray) -> np.ndarray:
        """From (frames, all states) to (frames, kept states): sums, or for masks `any`."""
        if len(self.states) == len(self.column_of):
            return values
        return (values @ self._membership).astype(values.dtype, copy=False)


@cache
def vocabulary_named(name: str) -> Vocabulary:
    if name not in _REDUCTIONS:
        raise InputError(f"unknown vocabulary {name!r}; choose from {', '.join(_REDUCTIONS)}")
    return Vocabulary(_REDUCTIONS[name])


def state_labels(vocabulary: str) -> list[str]:
    return [LABELS[state] for state in vocabulary_named(vocabulary).states]
