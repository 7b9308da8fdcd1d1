"""Chord symbols in scores: MusicXML's kinds of chord, and the notes that a symbol stands for."""

import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from mircrf.errors import InputError, MircrfWarning
from mircrf.music.chord import UNKNOWN_CHORD, degree_name, parse_harte, pitch_class
from mircrf.music.chord_symbol import SYMBOLS, loose_harte, root_name
from mircrf.music.score import Bar, Score, ScoreNote
from mircrf.music.spelling import fifths_of, spelled_near

SYMBOL_PART = "Chord symbols"
# MusicXML's name for each kind of chord, Harte's, and its degrees above the root.
_KINDS = (
    ("major", "maj", "3 5"),
    ("minor", "min", "b3 5"),
    ("augmented", "aug", "3 #5"),
    ("diminished", "dim", "b3 b5"),
    ("dominant", "7", "3 5 b7"),
    ("major-seventh", "maj7", "3 5 7"),
    ("minor-seventh", "min7", "b3 5 b7"),
    ("diminished-seventh", "dim7", "b3 b5 bb7"),
    ("augmented-seventh", "aug7", "3 #5 b7"),
    ("half-diminished", "hdim7", "b3 b5 b7"),
    ("major-minor", "minmaj7", "b3 5 7"),
    ("major-sixth", "maj6", "3 5 6"),
    ("minor-sixth", "min6", "b3 5 6"),
    ("dominant-ninth", "9", "3 5 b7 9"),
    ("major-ninth", "maj9", "3 5 7 9"),
    ("minor-ninth", "min9", "b3 5 b7 9"),
    ("dominant-11th", "11", "3 5 b7 9 11"),
    ("major-11th", "maj11", "3 5 7 9 11"),
    ("minor-11th", "min11", "b3 5 b7 9 11"),
    ("dominant-13th", "13", "3 5 b7 9 11 13"),
    ("major-13th", "maj13", "3 5 7 9 11 13"),
    ("minor-13th", "min13", "b3 5 b7 9 11 13"),
    ("suspended-second", "sus2", "2 5"),
    ("suspended-fourth", "sus4", "4 5"),
    ("power", "5", "5"),
    ("pedal", "1", ""),
)
KINDS = {kind: frozenset(degrees.split()) for kind, _, degrees in _KINDS}
_SHORTHANDS = {shorthand: KINDS[kind] for kind, shorthand, _ in _KINDS}
_LOWEST_BASS, _LOWEST_TONE = 36, 55


def degrees_of(quality: str) -> frozenset[str]:
    """All but the root, for what follows the colon of a Harte label, such as ``7(*5,b5)``."""
    shorthand, _, listed = quality.rstrip(")").partition("(")
    changes = set(filter(None, listed.split(",")))
    removed = {"1", *(change[1:] for change in changes if change[0] == "*")}
    return _SHORTHANDS[shorthand or "1"].union(c for c in changes if c[0] != "*") - removed


def nearest_kind(degrees: frozenset[str]) -> str:
    """One with the same seventh, as programs disagree about what an added seventh is."""

    def distance(kind: str) -> tuple[int, int, int]:
        changes = KINDS[kind] ^ degrees
        sevenths = sum(change.endswith("7") for change in changes)
        return sevenths, len(changes), len(KINDS[kind] - degrees)

    return min(KINDS, key=distance)


def harte_label(root: str, degrees: frozenset[str], bass: str | None = None) -> str:
    quality = next((quality for quality in SYMBOLS if degrees_of(quality) == degrees), None)
    if quality is None:
        kind = nearest_kind(degrees)
        changes = [
            *(f"*{d}" for d in sorted(KINDS[kind] - degrees)),
            *sorted(degrees - KINDS[kind]),
        ]
        quality = next(shorthand for name, shorthand, _ in _KINDS if name == kind)
        quality += f"({','.join(changes)})" if changes else ""
    interval = (pitch_class(bass or root) - pitch_class(root)) % 12
    return f"{root}:{quality}" + (f"/{degree_name(interval)}" if interval else "")


def typed_symbol(name: str) -> tuple[str, str]:
    """The name and the label of a symbol that is given as text."""
    try:
        label = loose_harte(name)
    except InputError:
        return name, UNKNOWN_CHORD
    return name, re.sub(r"^([A-G][b#]*)(?=/|$)", r"\1:maj", label)


def block_chord(label: str, transposition: int = 0) -> list[int]:
    """The pitches of a chord in close position over its bass; none if there is no chord."""
    if (chord := parse_harte(label)) is None:
        return []
    chord = chord.transposed(transposition)
    tones = sorted(_LOWEST_TONE + (tone - _LOWEST_TONE) % 12 for tone in chord.pitch_classes)
    return [_LOWEST_BASS + (chord.root + chord.bass) % 12, *tones]


def with_symbols_played(score: Score, bars: Sequence[Bar]) -> Score:
    """In these bars, a last part plays a block chord at each bar line and each symbol."""
    if not bars or not score.symbols:
        return score
    warn_of_unknown_symbols(score)
    names = score.part_names[: -1 if score.part_names[-1:] == (SYMBOL_PART,) else None]
    notes = [note for note in score.notes if note.part != len(names)]
    spellings, places = dict(score.spellings), [symbol.quarter for symbol in score.symbols]
    for bar in bars:
        first, last = round(bar.start, 9), round(bar.start + bar.length, 9)
        inside = places[bisect_right(places, first) : bisect_left(places, last)]
        for start, end in pairwise([first, *inside, last]):
            index = bisect_right(places, start) - 1
            for pitch in block_chord(label := score.symbols[index].label) if index >= 0 else ():
                notes.append(ScoreNote(start, 0, pitch, end - start, len(names)))
                root = root_name(label)
                centre = fifths_of(root[0], root.count("#") - root.count("b")) - 0.25
                spellings.setdefault((start, pitch), spelled_near(pitch, centre))
    names = (*names, SYMBOL_PART)
    return replace(score, notes=tuple(sorted(notes)), spellings=spellings, part_names=names)


def warn_of_unknown_symbols(score: Score) -> None:
    """Once: a score whose symbols are played has been warned of."""
    unknown = dict.fromkeys(s.name[:20] for s in score.symbols if s.label == UNKNOWN_CHORD)
    if unknown and SYMBOL_PART not in score.part_names:
        listed = ", ".join(map(repr, list(unknown)[:5]))
        message = f"{score.name}: chord symbols that are not understood are left out: {listed}"
        warnings.warn(message, MircrfWarning, stacklevel=2)
