"""Chord names as musicians write them: Am, C/E, F#m7b5, N.C."""

import re

from mircrf.errors import InputError
from mircrf.music.chord import NO_CHORD, Chord, degree_name, parse_harte, pitch_class
from mircrf.music.key import note_above

# Harte's shorthand, then its symbols; the first is the one we write.
SYMBOLS = {
    "maj": ("", "maj", "M"),
    "min": ("m", "min", "mi", "-"),
    "7": ("7", "dom7"),
    "min7": ("m7", "min7", "mi7", "-7"),
    "maj7": ("maj7", "M7", "Maj7", "ma7", "Δ", "Δ7"),
    "dim": ("dim", "°", "o"),
    "aug": ("aug", "+"),
    "sus4": ("sus4", "sus"),
    "sus2": ("sus2",),
    "maj6": ("6", "maj6", "M6"),
    "hdim7": ("m7b5", "min7b5", "-7b5", "ø", "ø7"),
    "min6": ("m6", "min6", "-6"),
    "dim7": ("dim7", "°7", "o7"),
    "minmaj7": ("m(maj7)", "mmaj7", "mM7", "minmaj7"),
    "5": ("5",),
    "9": ("9",),
    "11": ("11",),
    "13": ("13",),
    "maj9": ("maj9", "M9"),
    "maj13": ("maj13",),
    "min9": ("m9", "min9", "-9"),
    "min11": ("m11", "min11"),
    "min13": ("m13",),
    "maj(9)": ("add9", "add2"),
    "min(9)": ("madd9",),
    "maj6(9)": ("69", "6/9"),
    "sus4(b7)": ("7sus4", "7sus"),
    "sus4(b7,9)": ("9sus4", "9sus"),
    "aug(b7)": ("7#5", "aug7", "+7"),
    "7(b9)": ("7b9",),
    "7(#9)": ("7#9",),
    "7(#11)": ("7#11",),
    "7(*5,b5)": ("7b5",),
}
SHORTHANDS = {
    re.sub("[()]", "", symbol): shorthand
    for shorthand, symbols in SYMBOLS.items()
    for symbol in symbols
}
_SYMBOL = re.compile(r"(?P<root>[A-G][b#]?):?(?P<quality>.*?)(?:/(?P<bass>[A-G][b#]?))?")


def to_harte(name: str) -> str:
    """A Harte label as it is, or a chord symbol as the Harte label that means the same."""
    plain = name.strip().replace("♭", "b").replace("♯", "#")
    if plain.upper().replace(".", "") in (NO_CHORD, "NC"):
        return NO_CHORD
    try:
        parse_harte(plain)
    except InputError:
        match = _SYMBOL.fullmatch(re.sub(r"[()\s]", "", plain))
        if not match or match["quality"] not in SHORTHANDS:
            raise InputError(f"{name!r} is not a chord name, such as Am7 or A:min7") from None
        bass = (pitch_class(match["bass"] or match["root"]) - pitch_class(match["root"])) % 12
        inversion = f"/{degree_name(bass)}" if bass else ""
        return f"{match['root']}:{SHORTHANDS[match['quality']]}{inversion}"
    return plain


def to_symbol(label: str) -> str:
    """A Harte label as on a lead sheet. One that has no usual symbol stays as it is."""
    chord = parse_harte(label)
    if chord is None:
        return "N.C." if label == NO_CHORD else label
    root = root_name(label)
    shorthand = label.partition("/")[0].partition(":")[2] or "maj"
    if shorthand not in SYMBOLS:
        return label
    return root + SYMBOLS[shorthand][0] + (f"/{bass_name(chord, root)}" if chord.bass else "")


def root_name(label: str) -> str:
    return re.split("[:/]", label)[0]


def bass_name(chord: Chord, root: str) -> str:
    return note_above(root, chord.bass, int(degree_name(chord.bass).lstrip("b#")) - 1)
