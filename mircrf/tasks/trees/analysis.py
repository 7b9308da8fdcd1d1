"""From a progression, however it is given, to its tree."""

import os
from collections.abc import Iterable
from typing import Any

from mircrf.errors import InputError
from mircrf.io.progressions import (
    listed_progression,
    read_progression,
    timed_progression,
    typed_progression,
)
from mircrf.io.scores import SCORE_SUFFIXES
from mircrf.io.segments import ANNOTATION_SUFFIXES, checked_chords
from mircrf.music.progression import Progression
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike
from mircrf.tasks.trees.model import TreeModel, load_model
from mircrf.tasks.trees.result import HarmonyTree

_SUFFIXES = (*ANNOTATION_SUFFIXES, *SCORE_SUFFIXES)

Chords = PathLike | Iterable[str] | Iterable[Segment | tuple[float, float, str]]


def parse_progression(progression: Chords, *, model: PathLike | None = None) -> HarmonyTree:
    """Find which chords of a progression prepare or prolong which.

    Parameters
    ----------
    progression
        Chord names in one string, with bar lines if you know them; a list of names; a file of
        chords, such as a .lab or a score with chord symbols; or timed chords, such as the
        result of `transcribe_chords`.
    model
        A file from `mircrf run`, in place of the shipped model.

    Examples
    --------
    >>> parse_progression("Dm7 G7 Cmaj7").brackets
    '[[Dm7 G7] Cmaj7]'
    """
    return parse_with(load_model(model), progression)


def parse_with(model: TreeModel, progression: Chords) -> HarmonyTree:
    read = _read(progression)
    return HarmonyTree(read.names, model.parse(read))


def names_a_file(text: str) -> bool:
    """A missing file is known by its extension, so that it is not reported as a wrong chord."""
    return os.path.exists(text) or text.lower().endswith(_SUFFIXES)  # noqa: PTH110


def _read(progression: Any) -> Progression:
    if isinstance(progression, str) and not names_a_file(progression):
        return typed_progression(progression)
    if isinstance(progression, str | os.PathLike):
        return read_progression(progression)
    if not isinstance(progression, Iterable):
        raise InputError(f"expected chords or a file of them, not {type(progression).__name__}")
    items = list(progression)
    if all(isinstance(item, str) for item in items):
        return listed_progression(items)
    return timed_progression(checked_chords(items, "the progression"))
