"""Chord names as musicians write them: Am, C/E, F#m7b5, N.C."""

import re
from contextlib import suppress

from mircrf.errors import InputError
from mircrf.music.chord import NO_CHORD, Chord, degree_name, parse_harte, pitch_class
from mircrf.music.key import Key, note_above

# Harte's shorthand, then its symbols; the first is the one we write.
SYMBOLS = {
    "maj": ("", "maj", "M", "Maj", "major"),
    "min": ("m", "min", "mi", "-", "minor"),
    "7": ("7", "dom7"),
    "min7": ("m7", "min7", "mi7", "-7"),
    "maj7": ("maj7", "M7", "Maj7", "ma7", "Δ", "Δ7", "j7"),
    "dim": ("dim", "°", "o"),
    "aug": ("aug", "+"),
    "sus4": ("sus4", "sus"),
    "sus2": ("sus2",),
    "maj6": ("6", "maj6", "M6"),
    "hdim7": ("m7b5", "min7b5", "-7b5", "m7-5", "ø", "ø7"),
    "min6": ("m6", "min6", "-6"),
    "dim7": ("dim7", "°7", "o7"),
    "minmaj7": ("m(maj7)", "mmaj7", "mM7", "mMaj7", "m/maj7", "mΔ7", "minmaj7"),
    "5": ("5",),
    "9": ("9",),
    "11": ("11",),
    "13": ("13",),
    "maj9": ("maj9", "M9", "Maj9", "Δ9"),
    "maj13": ("maj13",),
    "min9": ("m9", "min9", "-9"),
    "min11": ("m11", "min11"),
    "min13": ("m13",),
    "maj(9)": ("add9", "add2"),
    "min(9)": ("madd9",),
    "maj6(9)": ("69", "6/9"),
    "sus4(b7)": ("7sus4", "7sus"),
    "sus4(b7,9)": ("9sus4", "9sus"),
    "aug(b7)": ("7#5", "aug7", "+7", "7+5"),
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
# Signs that look alike, as keyboards and word processors give them.
_LOOKALIKES = str.maketrans(
    "♭♯△∆ºØ\N{EN DASH}\N{MINUS SIGN}",
    "b#ΔΔ°ø--",
)
# What may follow a symbol, and the degrees that it adds or, with a star, removes.
_ALTERATIONS = {
    **{name: name for name in ("b9", "#9", "#11", "b13")},
    **{f"add{degree}": degree for degree in ("4", "6", "9", "11", "13")},
    **{f"{word}{degree}": f"*{degree}" for word in ("no", "omit") for degree in "35"},
    "add2": "9",
    "b5": "*5,b5",
    "#5": "*5,#5",
    "sus2": "*3,2",
    "sus4": "*3,4",
    "sus": "*3,4",
}
_LAST_ALTERATION = re.compile(f"(.*?)({'|'.join(_ALTERATIONS)})")
_LONGEST_SYMBOL = 40
NUMBERINGS = ("nashville", "roman")
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII")
# A bare 6 would be read as an inversion.
_ROMAN_SIGNS = {"dim": "°", "dim7": "°7", "hdim7": "ø7", "aug": "+", "maj6": "add6", "min6": "add6"}
_JAZZ_SIGNS = {r"\^$": "", r"(m|-)[\^Δ]7?": "mmaj7", r"[\^∆△]": "Δ", r"[%Øh]7?$": "ø", "º": "°"}
_TENSIONS = re.compile(r"(?<=[^A-G])(?:alt|[b#](?:5|9|11|13)|add(?:2|4|9|11|13))+(?=$|/[A-G])")


def to_harte(name: str) -> str:
    """A Harte label as it is, or a chord symbol as the Harte label that means the same."""
    plain = name.strip().translate(_LOOKALIKES)
    if plain.upper().replace(".", "") in (NO_CHORD, "NC"):
        return NO_CHORD
    try:
        parse_harte(plain)
    except InputError:
        # Brackets stay until the root is known, since C(b5) is no chord on C flat.
        match = _SYMBOL.fullmatch("".join(plain.split())) if len(plain) < _LONGEST_SYMBOL else None
        if not match or not (shorthand := _shorthand(match["quality"])):
            raise InputError(f"{name[:60]!r} is not a chord name, such as Am7 or A:min7") from None
        bass = (pitch_class(match["bass"] or match["root"]) - pitch_class(match["root"])) % 12
        inversion = f"/{degree_name(bass)}" if bass else ""
        return f"{match['root']}:{shorthand}{inversion}"
    return plain


def loose_harte(name: str) -> str:
    """Also as jazz charts write it. Tensions that have no usual name are dropped."""
    plain = re.sub(r"[(),]", "", name).replace("♭", "b").replace("♯", "#")
    for sign, meaning in _JAZZ_SIGNS.items():
        plain = re.sub(sign, meaning, plain)
    plain = re.sub(r"^([A-G][b#]?)alt", r"\g<1>7", plain)
    for attempt in (name, plain, _TENSIONS.sub("", plain)):
        with suppress(InputError):
            return to_harte(attempt)
    return to_harte(name)  # for its error


def _shorthand(quality: str) -> str | None:
    """Harte's name for what follows the root: a known symbol, then any alterations."""
    symbol = re.sub("[(),]", "", re.sub(r"(?<=[(,])(?=(9|11|13)[,)])", "add", quality))
    degrees: list[str] = []
    while symbol not in SHORTHANDS:
        if not (match := _LAST_ALTERATION.fullmatch(symbol)):
            return None
        symbol, degrees = match[1], [_ALTERATIONS[match[2]], *degrees]
    base, _, own = SHORTHANDS[symbol].rstrip(")").partition("(")
    if base.startswith(("min", "dim", "hdim")):
        degrees = [degree.replace("*3", "*b3") for degree in degrees]
    listed = ",".join(filter(None, [own, *degrees]))
    return f"{base}({listed})" if listed else base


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


def symbol_parts(
    label: str, key: Key | None = None, numbers: str | None = None
) -> tuple[str, str, str]:
    """The root, quality and /bass of a chart's symbol, in letters or as one of `NUMBERINGS`."""
    if (chord := parse_harte(label)) is None:
        return to_symbol(label), "", ""
    root, shorthand = root_name(label), label.partition("/")[0].partition(":")[2] or "maj"
    base, bracket, degrees = (
        (shorthand, "", "") if shorthand in SYMBOLS else shorthand.partition("(")
    )
    quality = SYMBOLS.get(base, [base])[0] + bracket + degrees.replace("*", "no")
    bass = bass_name(chord, root)
    if numbers and key:
        root, bass = (_scale_degree(note, key) for note in (root, bass))
    if numbers == "roman" and key:
        numeral = _ROMAN[int(root[-1]) - 1]
        is_minor = base.startswith(("min", "dim", "hdim"))
        root = root[:-1] + (numeral.lower() if is_minor else numeral)
        quality = _ROMAN_SIGNS.get(base, quality.removeprefix("m") if is_minor else quality)
    return root, quality, f"/{bass}" if chord.bass else ""


def _scale_degree(note: str, key: Key) -> str:
    """Counted in the major scale of the tonic, also in a minor key."""
    semitones = (pitch_class(note) - key.tonic) % 12
    steps = (ord(note[0]) - ord(key.tonic_name[0])) % 7
    natural = pitch_class("CDEFGAB"[steps])
    is_raised = semitones == natural + 1 and steps not in (2, 6)
    return f"#{steps + 1}" if is_raised else degree_name(semitones).replace("#5", "b6")


def root_name(label: str) -> str:
    return re.split("[:/]", label)[0]


def bass_name(chord: Chord, root: str) -> str:
    return note_above(root, chord.bass, int(degree_name(chord.bass).lstrip("b#")) - 1)
