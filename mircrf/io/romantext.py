"""Reading RomanText (Tymoczko et al., ISMIR 2019).

music21 says what each figure and time signature means, once. The lines are read here, as its own
reader takes seconds for a sonata movement.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from mircrf.errors import InputError
from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD, Chord, pitch_class
from mircrf.music.timeline import UNKNOWN_KEY

ROMANTEXT_SUFFIXES = (".rntxt", ".txt")
_MAX_BARS = 100_000
_BAR = re.compile(r"m(\d{1,9})([a-h]?)(?:-(\d{1,9})[a-h]?)?(var\w*)?(?![\w-])\s*(.*)")
_COPY = re.compile(r"=\s*m?(\d{1,9})([a-h]?)")
_BEAT = re.compile(r"b(\d{1,4})(\.\d*)?(\.\d+)?")
_KEY = re.compile(r"([A-Ga-g])([b#-]*);?:(.*)")
_PASSED_OVER = re.compile(r":?\|\|:?|\?[()].*|KS-?\d")
_FIGURE = re.compile(r"[b#-]*(?:[ivIV]|N|It|Ger|Fr|Sw|Cad)")
# Suspensions and added notes, which count only if they make a sus4 or a sus2.
# An altered seventh changes what the chord is, and stays.
_EMBELLISHMENT = re.compile(r"\[(?![#b]+7\])[^]]{0,40}\]")
_FOUR_THREE = re.compile(r"(?<=[ivIV])(7?)54(?!\d)")  # figured bass for a suspended fourth
_SUSPENSION = re.compile(r"\[no3\]\[add[#b]*[24]\]|\[add[#b]*[24]\]\[no3\]")
_MINOR_RULES = {"courtesy": "cautionary"}


@dataclass
class AnalysedBar:
    """`letter` tells the endings of a repeat apart. `changes` hold an offset, a key and a chord."""

    number: int
    letter: str
    full: float
    changes: list[tuple[float, int, str]] = field(default_factory=list)


class _Entry(NamedTuple):
    """A figure, or a change of key, with the offset that it stands at."""

    offset: float
    figure: str = ""
    key: int = UNKNOWN_KEY


def parse_romantext(text: str, name: str, *, strict: bool = True) -> list[AnalysedBar]:
    """Every bar from the first to the last. Unless `strict`, a bad figure is an unknown chord."""
    reader = _Reader(strict)
    for number, line in enumerate(text.splitlines(), start=1):
        try:
            reader.read(line.strip())
        except ValueError as error:
            raise InputError(f"{name}: line {number}: {error}") from error
    if not any(bar.changes for bar in reader.bars):
        raise InputError(f"{name}: no line such as 'm1 C: I', so this is not RomanText")
    return reader.bars


@lru_cache(maxsize=256)
def bar_and_beat(signature: str) -> tuple[float, float]:
    """Their lengths in quarters, under a time signature as music21 counts it."""
    from music21 import exceptions21, meter

    try:
        if re.search(r"\d{4}", signature):
            raise ValueError
        metre = meter.TimeSignature(signature)
        full = float(metre.barDuration.quarterLength)
        return full, full / metre.beatCount
    except (exceptions21.Music21Exception, ValueError, ArithmeticError, IndexError):
        raise ValueError(f"{signature!r} is not a time signature") from None


class _Reader:
    def __init__(self, strict: bool) -> None:
        self.bars: list[AnalysedBar] = []
        self._strict = strict
        self._entries: dict[tuple[int, str], list[_Entry]] = {}
        self._full, self._beat = 4.0, 1.0
        self._key = 0
        self._sixth = self._seventh = "cautionary"

    def read(self, line: str) -> None:
        if bar := _BAR.fullmatch(line):
            if not bar[4]:  # A variant is a second opinion.
                self._read_bars(int(bar[1]), bar[2], int(bar[3] or bar[1]), bar[5])
            return
        tag, _, value = (part.strip().lower() for part in line.partition(":"))
        rule = _MINOR_RULES.get(value, value)
        if tag == "time signature":
            self._full, self._beat = bar_and_beat(value.rstrip("?"))
        elif tag == "sixth minor":
            self._sixth = "flat" if rule == "harmonic" else rule
        elif tag == "seventh minor":
            self._seventh = "sharp" if rule == "harmonic" else rule
        elif self._strict and re.match(r"m\d", line, re.IGNORECASE):
            raise ValueError(f"{line.split()[0]!r} is not a bar such as m12, m12a or m12-15")

    def _read_bars(self, first: int, letter: str, last: int, content: str) -> None:
        previous = self.bars[-1] if self.bars else AnalysedBar(first, "", self._full)
        if len(self.bars) + max(last - min(previous.number, first), 0) > _MAX_BARS:
            raise ValueError(f"more than the limit of {_MAX_BARS} bars")
        skipped = range(previous.number + 1, first)
        self.bars += [AnalysedBar(number, "", previous.full) for number in skipped]
        if not (copy := _COPY.match(content)):
            self._add(first, letter, list(self._tokens(content)))
            return
        for step in range(last - first + 1):
            source = int(copy[1]) + step
            options = (self._entries.get((source, one)) for one in (copy[2], "", "a"))
            self._add(first + step, letter, next(filter(None, options), []))

    def _tokens(self, content: str) -> Iterator[_Entry]:
        offset = 0.0
        for token in content.split():
            if beat := _BEAT.fullmatch(token):
                offset = _beats(*beat.groups()) * self._beat
                continue
            if key := _KEY.fullmatch(token):
                tonic = pitch_class(key[1].upper() + key[2].replace("-", "b"))
                yield _Entry(offset, key=2 * tonic + key[1].islower())
                token = key[3]
            if token and not _PASSED_OVER.fullmatch(token):
                yield _Entry(offset, token)

    def _add(self, number: int, letter: str, entries: list[_Entry]) -> None:
        self._entries[number, letter] = entries
        bar = AnalysedBar(number, letter, self._full)
        for offset, figure, key in entries:
            if not figure:
                self._key = key
            # A pivot is named in two keys. As in music21, it counts in the one that it leaves.
            elif not bar.changes or bar.changes[-1][0] != offset:
                bar.changes.append((offset, self._key, self._chord(figure)))
        self.bars.append(bar)

    def _chord(self, figure: str) -> str:
        if figure in ("NC", "N.C.", "nc"):
            return NO_CHORD
        tonic, minor = divmod(self._key, 2)
        spelt, rules = _FOUR_THREE.sub(r"\1[no3][add4]", figure), (self._sixth, self._seventh)
        chord = _on_c(_EMBELLISHMENT.sub("", spelt), bool(minor), *rules)
        if chord and _SUSPENSION.fullmatch("".join(_EMBELLISHMENT.findall(spelt))):
            chord = _suspended(chord, _on_c(spelt, bool(minor), *rules))
        if chord is None and self._strict:
            raise ValueError(f"{figure!r} is not a Roman numeral, a key or a beat")
        return chord.transposed(tonic).harte() if chord else UNKNOWN_CHORD


def _suspended(plain: Chord, sounding: Chord | None) -> Chord:
    """The sus4 or sus2 on the root of a triad, if those are the notes that sound."""
    for quality, note in (("sus4", 5), ("sus2", 2)):
        chord = Chord.of(plain.root, quality, plain.bass if plain.bass in (0, 7) else note)
        if sounding and sounding.pitch_classes == chord.pitch_classes:
            return chord
    return plain


def _beats(whole: str, fraction: str | None, further: str | None) -> float:
    """From the start of the bar. Thirds and sixths are written short, and 1.66.5 is 1 + 5/6."""
    part = float(f"0{fraction or ''}")
    sixths = round(6 * part)
    if abs(part - sixths / 6) < 0.01:
        part = sixths / 6
    return max(int(whole) - 1 + part + float(further or 0) / (3 if sixths % 3 else 2), 0.0)


@lru_cache(maxsize=8192)
def _on_c(figure: str, minor: bool, sixth: str, seventh: str) -> Chord | None:
    """The chord of a figure in C major or minor, without its ninth."""
    from music21 import roman

    if len(figure) > 40 or not _FIGURE.match(figure):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            numeral = roman.RomanNumeral(
                re.sub(r"(?<=[Vv])M?b?9", "7", figure),
                "c" if minor else "C",
                sixthMinor=roman.Minor67Default[sixth.upper()],
                seventhMinor=roman.Minor67Default[seventh.upper()],
            )
            root, bass = numeral.root().pitchClass, numeral.bass().pitchClass
    except Exception:  # It fails on a bad figure with errors of every kind.
        return None
    # An augmented sixth is named from its flat sixth degree, as it sounds.
    if family := re.match(r"It|Ger|Fr", figure):
        root += 6 if family[0] == "Fr" else 2
    tones = frozenset((pitch.pitchClass - root) % 12 for pitch in numeral.pitches)
    return Chord(root % 12, tones, (bass - root) % 12)
