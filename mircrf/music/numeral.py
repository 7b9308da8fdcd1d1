"""Roman numerals, written so that music21 reads back the chord that was meant.

Notes are places on the line of fifths, counted from the tonic.
"""

from typing import NamedTuple

from mircrf.music.chord import QUALITIES, Chord
from mircrf.music.key import Key
from mircrf.music.spelling import spelled_near

# Above the flat sixth degree.
ITALIAN, GERMAN, FRENCH = (0, 4, 10), QUALITIES["7"], (0, 4, 6, 10)
_AUGMENTED_SIXTHS: dict[tuple[int, ...], tuple[str, ...]] = {
    ITALIAN: ("It6", "It64", "It53"),
    GERMAN: ("Ger65", "Ger43", "Ger42", "Ger7"),
    FRENCH: ("Fr43", "Fr42", "Fr7", "Fr65"),
}
_DEGREES = ("I", "II", "III", "IV", "V", "VI", "VII")
_FIGURES = {3: ("", "6", "64"), 4: ("7", "65", "43", "42")}
_SIGNS = {"dim": "o", "dim7": "o", "hdim7": "ø", "aug": "+", "7": "d", "maj7": "M"}
_SCALES = ({0, 2, 4, 5, 7, 9, 11}, {0, 2, 3, 5, 7, 8, 9, 10, 11})
# The triads that a secondary dominant may lead to, by their semitones above the tonic.
_GOALS = (
    {2: "ii", 4: "iii", 5: "IV", 7: "V", 9: "vi"},
    {3: "III", 5: "iv", 7: "V", 8: "VI", 10: "VII"},
)


class Numeral(NamedTuple):
    """`root` says how the chord's root is spelled."""

    figure: str
    root: int


def name_numeral(chord: Chord, key: Key, following: Chord | None = None) -> Numeral:
    """The `following` chord tells a German sixth from a dominant, and V/iv from a major tonic."""
    if chord.quality == "sus2" and chord.bass == 2:  # No figure says so; its notes are a sus4's.
        return name_numeral(Chord.of(chord.root + 7, "sus4", 7), key)._replace(
            root=_spelled(chord.root - key.tonic)
        )
    chord = chord.transposed(-key.tonic)
    onward = None if following is None else (following.root - key.tonic) % 12
    tones = tuple(sorted(chord.tones))
    inversion = tones.index(chord.bass)
    if tones in (ITALIAN, FRENCH) or (tones == GERMAN and chord.root == 8 and onward != 1):
        goal = (chord.root + 4) % 12
        figure = _AUGMENTED_SIXTHS[tones][inversion] + (f"/{_goal(goal, key)}" if goal else "")
        return Numeral(figure, _spelled(goal) - 4)
    if step := _applied_step(chord, key, onward):
        goal = (chord.root + step) % 12
        applied = _plain(chord.transposed(-goal), inversion, minor=False)
        return Numeral(f"{applied.figure}/{_goal(goal, key)}", applied.root + _spelled(goal))
    return _plain(chord, inversion, minor=key.minor)


def _applied_step(chord: Chord, key: Key, onward: int | None) -> int:
    """The semitones up to the chord of which this is the dominant or leading note; or 0."""
    step = {"maj": 5, "7": 5, "dim": 1, "dim7": 1, "hdim7": 1}.get(chord.quality or "", 0)
    goal = (chord.root + step) % 12
    if goal not in _GOALS[key.minor]:
        return 0
    if chord.pitch_classes <= _SCALES[key.minor]:
        # In minor, IV7 and VII7 have no foreign note.
        return step * (key.minor and chord.quality == "7" and onward == goal)
    return step * (chord.quality != "maj" or chord.root != 0 or onward == goal)


def _plain(chord: Chord, inversion: int, *, minor: bool) -> Numeral:
    quality = chord.quality or ""
    root = _spelled(chord.root, leading="dim" in quality and not minor)
    figure = _degree(root, minor=minor, small=3 in chord.tones)
    numbers = _FIGURES[len(chord.tones)][inversion]
    if quality.startswith("sus"):
        added = _accidental(root + (-1 if quality == "sus4" else 2), minor)
        return Numeral(f"{figure}{numbers}[add{added}{quality[-1]}][no3]", root)
    sign, seventh = _SIGNS.get(quality, ""), ""
    # A bare 7 means the note of the scale.
    if quality == "7" and not _accidental(root - 2, minor):
        sign = ""
    elif quality in ("maj7", "min7"):
        seventh = _accidental(root + (5 if quality == "maj7" else -2), minor)
        seventh = seventh.replace("b", "")  # music21 lowers that of a minor triad itself
    return Numeral(figure + sign + numbers + (f"[{seventh}7]" if seventh else ""), root)


def _spelled(semitones: int, *, leading: bool = False) -> int:
    """From bII to #IV; but a chord that leads upwards stands on a raised note."""
    return spelled_near(semitones, 4.5 if leading else 0.5)


def _degree(fifths: int, *, minor: bool, small: bool) -> str:
    degree = _DEGREES[4 * fifths % 7]
    accidental = _accidental(fifths, minor)
    if minor and small and degree in ("VI", "VII"):  # These stand on the raised note.
        accidental = "" if accidental else "b"
    return accidental + (degree.lower() if small else degree)


def _goal(semitones: int, key: Key) -> str:
    chromatic = _degree(_spelled(semitones), minor=key.minor, small=False)
    return _GOALS[key.minor].get(semitones, chromatic)


def _accidental(fifths: int, minor: bool) -> str:
    """What takes a note of the key signature to this one."""
    sharps = (fifths + (4 if minor else 1)) // 7
    return "#" * sharps + "b" * -sharps
