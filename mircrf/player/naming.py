"""Chord names as tables, so that the page can transpose and read chords without music theory."""

from mircrf.music.chord import Chord, degree_name, parse_harte
from mircrf.music.chord_symbol import SHORTHANDS, SYMBOLS, bass_name
from mircrf.music.key import Key


def chord_record(label: str) -> dict[str, object] | str:
    """`N` and `X` stay as they are."""
    chord = parse_harte(label)
    if chord is None:
        return label
    quality = label.partition("/")[0].partition(":")[2] or "maj"
    return {
        "root": chord.root,
        "quality": quality,
        "bass": chord.bass,
        "tones": sorted(chord.tones),
    }


def naming_tables(key: str | None) -> dict[str, object]:
    """`spellings[shift][diminished][root][bass]` names a note in the key `shift` semitones up."""
    keys = [Key.parse(key or "C major").transposed(shift) for shift in range(12)]
    return {
        "keys": [str(moved) if key else None for moved in keys],
        "spellings": [[_names(moved, quality) for quality in ("maj", "dim")] for moved in keys],
        "degrees": [degree_name(semitones) for semitones in range(12)],
        "symbols": {quality: symbols[0] for quality, symbols in SYMBOLS.items()},
        "qualities": {
            symbol: chord_record(f"C:{quality}") for symbol, quality in SHORTHANDS.items()
        },
    }


def _names(key: Key, quality: str) -> list[list[str]]:
    roots = [key.root_name(Chord.of(root, quality)) for root in range(12)]
    return [
        [bass_name(Chord.of(root, quality, bass), name) for bass in range(12)]
        for root, name in enumerate(roots)
    ]
