"""Keys, and how notes are spelled in them."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from mircrf.errors import InputError
from mircrf.music.chord import PITCH_NAMES, Chord, parse_harte, pitch_class

_LETTERS = "CDEFGAB"
_FIFTHS = "FCGDAEB"
_MINOR_TONICS = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "G#", "A", "Bb", "B")
# Letters above the tonic for a root that many semitones above it: bII, bIII, #IV, bVI, bVII.
_STEPS = (0, 1, 1, 2, 2, 3, 3, 4, 5, 5, 6, 6)
_MAJOR_SCALE, _MINOR_SCALE = {0, 2, 4, 5, 7, 9, 11}, {0, 2, 3, 5, 7, 8, 10, 11}
_THIRDS = {  # whether it is minor, by each name of a mode
    **dict.fromkeys(("", "maj", "major", "ionian", "lydian", "mixolydian"), False),
    **dict.fromkeys(("m", "min", "minor", "aeolian", "dorian", "phrygian", "locrian"), True),
}
_NAMED = re.compile(r"([A-Ga-g])([b#]?)[\s:_]*([A-Za-z]*)")
_CAMELOT = re.compile(r"0?([1-9]|1[0-2])([ABab])")


@dataclass(frozen=True)
class Key:
    """`written` is the name that the tonic was given, such as Gb where we would choose F#."""

    tonic: int
    minor: bool = False
    written: str = field(default="", compare=False)

    @classmethod
    def parse(cls, label: str) -> "Key":
        """From "F# minor", "F#:min", "F#m" or the Camelot code "11A". A bare "F#" is major."""
        text = str(label).strip().replace("♭", "b").replace("♯", "#")
        if code := _CAMELOT.fullmatch(text):
            minor = code[2] in "Aa"
            return cls((7 * (int(code[1]) - 8) - 3 * minor) % 12, minor)
        named = _NAMED.fullmatch(text)
        if not named or (mode := "maj" if named[3] == "M" else named[3].lower()) not in _THIRDS:
            raise InputError(f"{label!r} is not a key, such as 'Eb major', 'F#m' or '8A'")
        name = named[1].upper() + named[2]
        key = cls(pitch_class(name), _THIRDS[mode], name)
        return key if abs(key.sharps) <= 7 else cls(key.tonic, key.minor)

    def __str__(self) -> str:
        return f"{self.tonic_name} {self.mode}"

    @property
    def mode(self) -> str:
        return "minor" if self.minor else "major"

    @property
    def tonic_name(self) -> str:
        return self.written or (_MINOR_TONICS if self.minor else PITCH_NAMES)[self.tonic]

    @property
    def sharps(self) -> int:
        """The key signature; flats count as negative."""
        name = self.tonic_name
        return _FIFTHS.index(name[0]) - 1 + 7 * alteration(name) - 3 * self.minor

    @property
    def camelot(self) -> str:
        """Its place on the wheel by which DJs mix: C major is 8B, and A minor 8A."""
        return f"{(self.sharps + 7) % 12 + 1}{'A' if self.minor else 'B'}"

    def transposed(self, semitones: int) -> "Key":
        return Key((self.tonic + semitones) % 12, self.minor) if semitones % 12 else self

    def root_name(self, chord: Chord) -> str:
        interval = (chord.root - self.tonic) % 12
        chromatic = interval not in (_MINOR_SCALE if self.minor else _MAJOR_SCALE)
        # A diminished chord leads upwards, so its root is a raised note, not a lowered one.
        raised = chromatic and {3, 6} <= chord.tones
        return note_above(self.tonic_name, interval, _STEPS[interval - raised])

    def spell(self, label: str, semitones: int = 0) -> str:
        """A Harte label moved by `semitones`, its root named as this key would name it."""
        return _spelled(self.tonic, self.minor, self.written, label, semitones)


@lru_cache(maxsize=4096)
def _spelled(tonic: int, minor: bool, written: str, label: str, semitones: int) -> str:
    """Cached by the key's fields, since equal keys may be written differently."""
    if (chord := parse_harte(label)) is None:
        return label
    root = Key(tonic, minor, written).root_name(chord.transposed(semitones))
    return root + label[1:].lstrip("b#")


def alteration(name: str) -> int:
    return name.count("#") - name.count("b")


@lru_cache(maxsize=4096)
def note_above(name: str, semitones: int, letters: int) -> str:
    """Name the note at an interval. Players prefer B to Cb and G to F##, so those are eased."""
    target = (pitch_class(name) + semitones) % 12
    letter = _LETTERS[(_LETTERS.index(name[0]) + letters) % 7]
    if len(PITCH_NAMES[target]) == 1:
        return PITCH_NAMES[target]
    offset = (target - pitch_class(letter)) % 12
    return {1: f"{letter}#", 11: f"{letter}b"}.get(offset, PITCH_NAMES[target])
