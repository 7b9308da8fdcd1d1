"""Chords as values, to and from Harte's syntax (Harte et al., ISMIR 2005)."""

import re
from dataclasses import dataclass
from functools import lru_cache

from mircrf.errors import InputError

NO_CHORD = "N"
UNKNOWN_CHORD = "X"
PITCH_NAMES = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")

# Semitones above the root. Where one set of notes has two names, the earlier is preferred.
QUALITIES = {
    "maj": (0, 4, 7),
    "min": (0, 3, 7),
    "7": (0, 4, 7, 10),
    "min7": (0, 3, 7, 10),
    "maj7": (0, 4, 7, 11),
    "dim": (0, 3, 6),
    "aug": (0, 4, 8),
    "sus4": (0, 5, 7),
    "sus2": (0, 2, 7),
    "maj6": (0, 4, 7, 9),
    "hdim7": (0, 3, 6, 10),
    "min6": (0, 3, 7, 9),
    "dim7": (0, 3, 6, 9),
    "minmaj7": (0, 3, 7, 11),
}
# As in mir_eval, notes beyond the octave colour a chord without changing what it is.
_SHORTHANDS = {
    **QUALITIES,
    **dict.fromkeys(("9", "11", "13"), QUALITIES["7"]),
    **dict.fromkeys(("maj9", "maj11", "maj13"), QUALITIES["maj7"]),
    **dict.fromkeys(("min9", "min11", "min13"), QUALITIES["min7"]),
    "aug7": (0, 4, 8, 10),
    "5": (0, 7),
    "1": (0,),
    "": (0,),
}
_MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
_DEGREE_NAMES = ("1", "b2", "2", "b3", "3", "4", "b5", "5", "#5", "6", "b7", "7")
_DEGREE = r"[b#]*(?:1[0-3]|[1-9])"
_HARTE = re.compile(
    rf"(?P<root>[A-G][b#]*)(?::(?=\w|\()(?P<shorthand>\w*)"
    rf"(?:\((?P<degrees>\*?{_DEGREE}(?:,\*?{_DEGREE})*)\))?)?(?:/(?P<bass>{_DEGREE}))?"
)


@dataclass(frozen=True)
class Chord:
    """A root pitch class (C is 0), with its tones and its bass in semitones above that root."""

    root: int
    tones: frozenset[int]
    bass: int = 0

    @classmethod
    def of(cls, root: int, quality: str, bass: int = 0) -> "Chord":
        return cls(root % 12, frozenset(QUALITIES[quality]), bass)

    @property
    def quality(self) -> str | None:
        return next((name for name, tones in QUALITIES.items() if self.tones == set(tones)), None)

    @property
    def pitch_classes(self) -> frozenset[int]:
        return frozenset((self.root + tone) % 12 for tone in self.tones)

    def transposed(self, semitones: int) -> "Chord":
        return Chord((self.root + semitones) % 12, self.tones, self.bass)

    def harte(self, root_name: str | None = None) -> str:
        listed = ",".join(degree_name(tone) for tone in sorted(self.tones))
        bass = f"/{degree_name(self.bass)}" if self.bass else ""
        return f"{root_name or PITCH_NAMES[self.root]}:{self.quality or f'({listed})'}{bass}"


@lru_cache(maxsize=4096)
def parse_harte(label: str) -> Chord | None:
    """The chord that a label names, or None for `N` and `X`."""
    if label in (NO_CHORD, UNKNOWN_CHORD):
        return None
    match = _HARTE.fullmatch(label)
    shorthand = match and ("maj" if match["shorthand"] is None else match["shorthand"])
    if not match or shorthand not in _SHORTHANDS:
        raise InputError(f"{label!r} is not a chord in Harte syntax, such as A:min7 or C/3")
    tones = set(_SHORTHANDS[shorthand])
    for degree in filter(None, (match["degrees"] or "").split(",")):
        semitones = degree_semitones(degree.lstrip("*"))
        if semitones < 12:
            (tones.discard if degree.startswith("*") else tones.add)(semitones % 12)
    bass = degree_semitones(match["bass"] or "1") % 12
    return Chord(pitch_class(match["root"]), frozenset({*tones, bass}), bass)


def chord_from_notes(pitch_classes: frozenset[int], bass: int, root: int | None = None) -> Chord:
    """Name a set of pitch classes: on `root` if that gives a known quality, else on the bass."""
    first = bass if root is None else root
    readings = [
        Chord(note, frozenset((other - note) % 12 for other in pitch_classes), (bass - note) % 12)
        for note in (first, bass, *sorted(pitch_classes))
    ]
    named = [chord for chord in readings if chord.quality]
    if not named or named[0].root == first:
        return (named or readings)[0]
    return min(named, key=lambda chord: list(QUALITIES).index(chord.quality or ""))


def pitch_class(name: str) -> int:
    return (_MAJOR_SCALE["CDEFGAB".index(name[0])] + name.count("#") - name.count("b")) % 12


def degree_name(semitones: int) -> str:
    return _DEGREE_NAMES[semitones]


def degree_semitones(degree: str) -> int:
    octaves, step = divmod(int(degree.lstrip("b#")) - 1, 7)
    return 12 * octaves + _MAJOR_SCALE[step] + degree.count("#") - degree.count("b")
