"""The chart's names and fingerings as tables, so that the page needs no music theory of its own."""

from collections.abc import Collection
from functools import cache
from typing import Any

from mircrf.io.sheets import first_fret
from mircrf.music.chord import (
    PITCH_NAMES,
    QUALITIES,
    Chord,
    degree_name,
    degree_semitones,
    parse_harte,
    pitch_class,
)
from mircrf.music.chord_symbol import SHORTHANDS, SYMBOLS, bass_name, root_name, symbol_parts
from mircrf.music.key import Key
from mircrf.song.fingering import INSTRUMENTS, TUNINGS, easiest_capo, shape
from mircrf.song.result import Song, simplified

_NOTES = [letter + sign for letter in "ABCDEFG" for sign in ("", "b", "#")]
_OCTAVE = range(12)


def chord_tables(labels: Collection[str]) -> dict[str, Any]:
    """For these Harte labels in any key, and for the names of any chord that can be typed."""
    chords = [label for label in sorted(labels) if parse_harte(label)]
    kinds = {(_quality_of(label), label.partition("/")[2] or "1") for label in chords}
    kinds |= {(quality, "1") for quality in QUALITIES}  # for simpler and for typed chords
    degrees = [degree_name(semitones) for semitones in _OCTAVE]
    qualities = {*SYMBOLS, *(quality for quality, _ in kinds)}
    return {
        "pitches": {note: pitch_class(note) for note in (*_NOTES, *map(root_name, chords))},
        "degrees": degrees,
        "intervals": {d: degree_semitones(d) % 12 for d in (*degrees, *(d for _, d in kinds))},
        "basses": {
            root: [bass_name(Chord.of(pitch_class(root), "maj", n), root) for n in _OCTAVE]
            for root in _NOTES
        },
        "keys": _keys(),
        "typed": SHORTHANDS,
        "qualities": {quality: _quality(quality) for quality in sorted(qualities)},
        "shapes": {
            f"{q}/{degree_semitones(d) % 12}": _shapes(f"{q}/{d}") for q, d in sorted(kinds)
        },
    }


def suggested_capos(song: Song) -> dict[str, list[int]]:
    """By instrument, and by the semitones that the song, as arranged, is raised."""
    moves = [
        {label: Key(0).spell(label, shift) for label in set(song._triads)} for shift in _OCTAVE
    ]
    return {
        instrument: [
            easiest_capo(map(moved.__getitem__, song._triads), instrument) for moved in moves
        ]
        for instrument in TUNINGS
    }


def _quality_of(label: str) -> str:
    return label.partition("/")[0].partition(":")[2] or "maj"


@cache
def _keys() -> list[dict[str, Any]]:
    """In every spelling. Of two for one key, the first is the one that transposing leads to."""
    usual = [Key(tonic, minor) for minor in (False, True) for tonic in _OCTAVE]
    others = [Key.parse(f"{note} {mode}") for mode in ("major", "minor") for note in _NOTES]
    named = {str(key): key for key in (*usual, *others)}.values()
    return [_key(key) for key in sorted(named, key=lambda key: (key.minor, key.tonic))]


def _key(key: Key) -> dict[str, Any]:
    """`roots` are those of other chords, and then those of diminished ones."""
    return {
        "name": str(key),
        "tonic": key.tonic,
        "minor": int(key.minor),
        "roots": [[key.root_name(Chord.of(n, kind)) for n in _OCTAVE] for kind in ("maj", "dim")],
        "nashville": {note: symbol_parts(note, key, "nashville")[0] for note in _NOTES},
        "roman": {note: symbol_parts(note, key, "roman")[0] for note in _NOTES},
    }


@cache
def _quality(quality: str) -> dict[str, Any]:
    """`triads` are the simple qualities, in major and in minor, on each step above the tonic."""
    chord, keys = parse_harte(label := f"C:{quality}"), (Key(0), Key(0, minor=True))
    assert chord
    numeral, roman, _ = symbol_parts(label, Key(0), "roman")
    return {
        "tones": sorted(chord.tones),
        "symbol": symbol_parts(label)[1],
        "roman": roman,
        "lowerCase": numeral.islower(),
        "triads": [
            [_quality_of(simplified(f"{root}:{quality}", key)) for root in PITCH_NAMES]
            for key in keys
        ],
    }


@cache
def _shapes(kind: str) -> dict[str, list[dict[str, Any] | None]]:
    """By instrument and root."""

    def record(label: str, instrument: str) -> dict[str, Any] | None:
        if not (found := shape(label, instrument)):
            return None
        if not found.frets:
            return {"pitches": found.pitches}
        return {"frets": found.frets, "fingers": found.fingers, "base": first_fret(found)}

    return {one: [record(f"{root}:{kind}", one) for root in PITCH_NAMES] for one in INSTRUMENTS}
