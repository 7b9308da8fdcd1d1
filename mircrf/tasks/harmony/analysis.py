"""Harmonic analysis from a score's file to its result."""

import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.chord_kinds import SYMBOL_PART, with_symbols_played
from mircrf.io.files import read_bounded
from mircrf.io.scores import is_recording, parse_score
from mircrf.io.scores.musicxml import MAX_SCORE_BYTES
from mircrf.music.chord import parse_harte
from mircrf.music.key import Key
from mircrf.music.passage import Passage
from mircrf.music.score import Score
from mircrf.storage.atomic import PathLike
from mircrf.tasks.harmony.front_end import follows_its_bars
from mircrf.tasks.harmony.model import load_model
from mircrf.tasks.harmony.naming import name_chords
from mircrf.tasks.harmony.result import Harmony

if TYPE_CHECKING:
    from mircrf.features.sound import Sound

_MAX_QUARTERS = 50_000  # about seven hours
_MELODY_NOTES = 1.25  # to an onset, on average
_ANALYSIS_PART = re.compile(r"\banalys[ie]s\b|\broman\b", re.IGNORECASE)


def analyse_harmony(
    score: "PathLike | Sound",
    *,
    without: Sequence[str | int] = (),
    model: PathLike | None = None,
    key: str | None = None,
) -> Harmony:
    """Find the chords, local keys and Roman numerals of a score.

    The chords of a chart or a lead sheet are those of its symbols. In a fuller score, only the
    pitched notes count.

    Parameters
    ----------
    score
        A file of MusicXML, MEI, MIDI, kern or ABC. MIDI may be a free performance. A recording,
        as a file or a `Sound`, is analysed by way of `transcribe_notes` and `track_beats`.
    without
        Parts to leave out, each by its name or by its number from 1. The symbols are the
        part ``"Chord symbols"``.
    model
        A model from `mircrf run`, in place of the shipped one.
    key
        A key, such as ``"Am"``, in which to name every numeral.

    Raises
    ------
    InputError
        If the score or the model cannot be used.

    Examples
    --------
    >>> harmony = mircrf.analyse_harmony("score.musicxml")
    >>> harmony[1].key, harmony[1].numeral
    ('F major', 'V6')
    """
    return Analyser(without=without, model=model, key=key).analyse(score)


class Analyser:
    """The model and the options, ready for any number of scores."""

    def __init__(
        self,
        *,
        without: Sequence[str | int] = (),
        model: PathLike | None = None,
        key: str | None = None,
    ) -> None:
        self._without = [without] if isinstance(without, str | int) else list(without)
        self._model, self._key = load_model(model), None if key is None else Key.parse(key)

    def analyse(self, path: "PathLike | Sound") -> Harmony:
        if isinstance(path, str | os.PathLike) and not is_recording(path):
            source, name = read_bounded(path, MAX_SCORE_BYTES, "scores"), str(path)
        else:
            source, name = _transcribed(path)
        score = parse_score(source, name)
        heard = _without_parts(_with_symbols(score), self._without)
        passage, to_quarters = as_passage(heard)
        if passage.end > _MAX_QUARTERS:
            raise InputError(f"{name}: longer than the limit of {_MAX_QUARTERS} quarters")
        chords = name_chords(self._model.decode(passage), passage, heard, to_quarters, self._key)
        lasting = tuple(chord for chord in chords if chord.end > chord.start)
        return Harmony(_items=lasting, _score=score, _source=source)


def _transcribed(audio: "PathLike | Sound") -> tuple[bytes, str]:
    """MIDI that keeps the recording's time, on its bars; and the recording's name."""
    from mircrf.features.sound import as_sound, name_of
    from mircrf.tasks.beats.analysis import track_beats
    from mircrf.tasks.notes.analysis import transcribe_notes
    from mircrf.tasks.notes.result import midi

    sound = as_sound(audio)
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):  # of no beats
        beats = track_beats(sound)
    if not (notes := transcribe_notes(sound, beats=beats)):
        raise InputError(f"{name_of(sound)}: no notes are heard in it")
    return midi(notes), name_of(sound)


def as_passage(score: Score) -> tuple[Passage, Callable[[np.ndarray], np.ndarray]]:
    """The notes to decode, and the way from their time back to the score's quarters."""
    passage = Passage.of(score)
    if score.spellings or follows_its_bars(passage):
        return passage, np.asarray
    played = passage.played(2 * score.seconds(passage.starts), 2 * score.seconds(passage.ends))
    knots = np.unique([0, *(place for place, _ in score.tempos), passage.end + 1])
    return played, lambda times: np.interp(times, 2 * score.seconds(knots), knots)


def _with_symbols(score: Score) -> Score:
    """A melody is accompanied by its symbols. A score that has its own harmony drops them."""
    played = [n for n, name in enumerate(score.part_names) if name == SYMBOL_PART]
    onsets = [note.quarter for note in score.notes if not note.grace and note.part not in played]
    is_melody = len(onsets) <= _MELODY_NOTES * len(set(onsets))
    if is_melody and any(parse_harte(symbol.label) for symbol in score.symbols):
        return with_symbols_played(score, score.bars)
    return replace(score, symbols=())


def _without_parts(score: Score, unwanted: Sequence[str | int]) -> Score:
    count = max(len(score.part_names), 1 + max(note.part for note in score.notes))
    names = [*score.part_names, *[""] * count][:count]
    dropped = set()
    for wish in map(str, unwanted):
        found = {n for n in range(count) if wish.casefold() in (str(n + 1), names[n].casefold())}
        if not found:
            parts = ", ".join(f"{n + 1} {name}".strip() for n, name in enumerate(names))
            raise InputError(f"{score.name}: has no part {wish!r}; its parts are {parts}")
        dropped |= found
    sounding = {note.part for note in score.notes if not note.grace}
    for part in sorted(sounding - dropped):
        if _ANALYSIS_PART.search(names[part]) and sounding - dropped - {part}:
            message = f"{score.name}: leaving out the part {names[part]!r}, as it is an analysis"
            warnings.warn(message, MircrfWarning, stacklevel=2)
            dropped.add(part)
    if sounding <= dropped:
        raise InputError(f"{score.name}: no pitched notes are left")
    notes = tuple(note for note in score.notes if note.part not in dropped)
    is_wanted = all(names[part] != SYMBOL_PART for part in dropped)
    return replace(score, notes=notes, symbols=score.symbols if is_wanted else ())
