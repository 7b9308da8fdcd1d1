"""Smaller vocabularies, and which states each of their chords merges."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mircrf.errors import InputError
from mircrf.music.chord import Chord
from mircrf.tasks.chords.states import CHORDS, NO_CHORD_STATE

_SEVENTHS = {"7": "7", "maj7": "maj7", "min7": "min7", "hdim7": "min7"}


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

    def merge(self, values: np.ndarray) -> np.ndarray:
        """From (frames, all states) to (frames, kept states): sums, or for masks `any`."""
        if len(self.states) == len(self.column_of):
            return values
        membership = np.eye(len(self.states), dtype=np.float32)[self.column_of]
        return (values @ membership).astype(values.dtype, copy=False)


@cache
def vocabulary_named(name: str) -> Vocabulary:
    if name not in _REDUCTIONS:
        raise InputError(f"unknown vocabulary {name!r}; choose from {', '.join(_REDUCTIONS)}")
    return Vocabulary(_REDUCTIONS[name])
