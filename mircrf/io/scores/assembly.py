"""From each part's bars, as a notation reader finds them, to one score."""

import math
import re
import warnings
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise, zip_longest

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.chord_kinds import with_symbols_played
from mircrf.music.score import Bar, ChordSymbol, Score, ScoreNote, Sign
from mircrf.music.spelling import fifths_of

TOLERANCE = 0.02  # quarters; exporters round tuplets
_MAX_CELLS = 1_000_000
_MAX_NOTES = 2_000_000
_MOST_STROKES, _SHORTEST_STROKE = 256, 0.25
_MOST_WARNINGS = 6
_STEPS = dict(zip("CDEFGAB", (0, 2, 4, 5, 7, 9, 11), strict=True))
_WORDS = {
    Sign.DA_CAPO: r"\bda\s*capo|\bd\.\s*c\b|^dc$",
    Sign.DAL_SEGNO: r"\bdal\s*segno|\bd\.\s*s\b|^ds$",
    Sign.TO_CODA: r"\bto\s*coda\b|^\W*(al(la)?|da)\s*coda\W*$",
    Sign.CODA: r"^\W*(coda|\N{MUSICAL SYMBOL CODA})\W*$",
    Sign.SEGNO: r"^\W*(segno|\N{MUSICAL SYMBOL SEGNO})\W*$",
    Sign.FINE: r"^\W*fine\W*$",
}

_Tied = tuple[ScoreNote, bool, bool]  # with whether a tie starts at it, and whether one stops


@dataclass(slots=True)
class WrittenNote:
    """`offset` counts from the start of its bar, and `grace` from 1 in the order written.

    `shift` is the semitones from the written to the sounding pitch. A note that `is_small` may
    be a cue, or an ornament that is written out.
    """

    offset: float
    duration: float
    letter: str
    octave: int
    alter: float = 0
    shift: int = 0
    grace: int = 0
    fermata: bool = False
    tie_start: bool = False
    tie_stop: bool = False
    is_small: bool = False

    @property
    def pitch(self) -> int:
        written = 12 * (self.octave + 1) + _STEPS[self.letter] + self.alter
        return math.floor(written + 0.5) + self.shift

    @property
    def fifths(self) -> int:
        """A transposition goes the shorter way round the line of fifths."""
        return fifths_of(self.letter, self.alter) + (7 * self.shift + 6) % 12 - 6


@dataclass
class WrittenBar:
    """`metre` is the length of a full bar and that of a beat, in quarters, if the bar sets them.

    `ends` has the length of each voice, and `symbols` the name and the Harte label of each chord
    symbol. `doubts` says what was not understood, if it could move or drop a note.
    """

    number: int | None = None
    metre: tuple[float, float] | None = None
    signs: Sign = Sign.NONE
    has_slashes: bool = False
    ends: list[float] = field(default_factory=list)
    notes: list[WrittenNote] = field(default_factory=list)
    tempos: dict[float, float] = field(default_factory=dict)
    symbols: dict[float, tuple[str, str]] = field(default_factory=dict)
    leads_to: set[int] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)

    def set_tempo(self, offset: float, quarters_a_minute: float) -> None:
        """A mark that cannot be a tempo is passed over, as it is only a hint."""
        if 4 <= quarters_a_minute <= 1000:
            self.tempos[offset] = quarters_a_minute


def checked_letter(text: str) -> str:
    if (letter := text.strip().upper()) not in _STEPS:
        raise ValueError(f"{text[:9]!r} is not a note's letter")
    return letter


def signs_in_words(text: str) -> Sign:
    found = (sign for sign, pattern in _WORDS.items() if re.search(pattern, text[:200], re.I))
    return next(found, Sign.NONE)


def ending_sign(passes: str) -> Sign:
    """For an ending that is numbered as in ``1``, ``2.`` or ``1, 3``."""
    return Sign.FIRST_ENDING if "1" in (re.findall(r"\d+", passes) or ["1"]) else Sign.LATER_ENDING


def key_alters(sharps: int) -> dict[str, float]:
    """What a key signature does to each letter; flats count as negative."""
    return {letter: (sharps + 6 - place) // 7 for place, letter in enumerate("FCGDAEB")}


def tremolo(
    chords: Sequence[Sequence[WrittenNote]], start: float, end: float, stroke: float
) -> list[WrittenNote]:
    """Two chords as they are played: by turns, each for about `stroke` quarters.

    Three beams or more mean no set number of strokes. Too few can be aligned, and too many cannot.
    """
    count = min(max(round((end - start) / max(stroke, _SHORTEST_STROKE)), 2), _MOST_STROKES)
    stroke = (end - start) / count
    return [
        replace(note, offset=start + n * stroke, duration=stroke, tie_start=False, tie_stop=False)
        for n in range(count)
        for note in chords[n % 2]
    ]


def pad_bars(bars: list[WrittenBar], count: int, parts: int) -> WrittenBar:
    """Bring one of several parts up to `count` bars, and return the last."""
    if count * parts > _MAX_CELLS:
        raise ValueError(f"its parts have more than the limit of {_MAX_CELLS} bars in all")
    bars += (WrittenBar() for _ in range(count - len(bars)))
    return bars[-1]


def follow_order(bars: list[WrittenBar], starts: Mapping[str, int], order: Iterable[str]) -> None:
    """Let the sections, which start at these bars, follow each other as in a list."""
    ends = dict(pairwise(sorted({*starts.values(), len(bars)})))
    played = [starts[label] for label in order if starts.get(label, len(bars)) < len(bars)]
    for start, following in pairwise(played):
        bars[ends[start] - 1].leads_to.add(following)
    if played and ends[played[-1]] < len(bars):
        bars[ends[played[-1]] - 1].signs |= Sign.FINE


def assemble(
    name: str,
    parts: Sequence[Sequence[WrittenBar]],
    part_names: Sequence[str] = (),
    *,
    far_ties: bool = False,
) -> Score:
    """A mark in any part holds for all. With `far_ties`, a tie may cross parts, or a gap."""
    if len(parts) * max(map(len, parts), default=0) > _MAX_CELLS:
        raise InputError(f"{name}: its parts have more than the limit of {_MAX_CELLS} bars in all")
    if sum(len(bar.notes) for part in parts for bar in part) > _MAX_NOTES:
        raise InputError(f"{name}: has more than the limit of {_MAX_NOTES} notes")
    bars: list[Bar] = []
    written: list[_Tied] = []
    tempos: dict[float, float] = {}
    spellings: dict[tuple[float, int], int] = {}
    symbols: dict[float, tuple[str, str]] = {}
    slashed: list[Bar] = []
    doubts: dict[str, list[int]] = {}
    start, full, beat = 0.0, 4.0, 1.0
    for column in zip_longest(*parts, fillvalue=WrittenBar()):
        full, beat = next((bar.metre for bar in column if bar.metre), (full, beat))
        length, found = _length(column, full)
        signs = Sign.NONE
        for part, bar in enumerate(column):
            signs |= bar.signs
            found += bar.doubts
            tempos |= {start + offset: tempo for offset, tempo in bar.tempos.items()}
            symbols |= {round(start + at, 9): symbol for at, symbol in bar.symbols.items()}
            graces = {note.offset: note.grace for note in sorted(bar.notes, key=lambda n: n.grace)}
            if _has_only_cues(bar, column):
                found.append("a part has nothing but small notes, which are left out as cues")
                continue
            for note in bar.notes:
                quarter, pitch = round(start + note.offset, 9), note.pitch
                grace = note.grace and note.grace - graces[note.offset] - 1
                placed = ScoreNote(quarter, grace, pitch, note.duration, part, note.fermata)
                written.append((placed, note.tie_start, note.tie_stop))
                spellings[quarter, pitch] = note.fifths
        missing = full - length if _is_pickup(bars, length, full, signs) else 0.0
        following = (bars[-1].number if bars else 0) + (not missing)
        number = next((bar.number for bar in column if bar.number is not None), following)
        leads_to = tuple(sorted({target for bar in column for target in bar.leads_to}))
        bars.append(Bar(start, length, number, beat, missing, signs, full, leads_to))
        slashed += bars[-1:] if any(bar.has_slashes for bar in column) else []
        for doubt in dict.fromkeys(found):
            doubts.setdefault(doubt, []).append(number)
        start += length
    tied = _merge_ties(written, _later_endings(bars))
    notes = tuple(
        sorted(_merge_far_ties(tied, bars, doubts) if far_ties else (n for n, *_ in tied))
    )
    _warn(name, doubts)
    marks = tuple(sorted(tempos.items()))
    stated = (ChordSymbol(quarter, *symbols[quarter]) for quarter in sorted(symbols))
    # A symbol that is restated, as at the start of a line, is no new chord.
    chords = tuple(next(same) for _, same in groupby(stated, lambda symbol: symbol[1:]))
    score = Score(name, notes, tuple(bars), marks, spellings, tuple(part_names), chords)
    return with_symbols_played(score, slashed if notes else bars)


def _length(column: Sequence[WrittenBar], full: float) -> tuple[float, list[str]]:
    """A bar is as long as its longest part, unless that has only spare rests after the others."""
    ends = [end for bar in column for end in bar.ends]
    longest = max(ends, default=0.0) or full
    if longest < full + TOLERANCE or all(abs(end - full) > TOLERANCE for end in ends):
        return longest, []
    has_full_part = any(abs(max(bar.ends, default=0) - full) < TOLERANCE for bar in column)
    notes = (note for bar in column for note in bar.notes)
    if has_full_part and all(note.offset + note.duration < full + TOLERANCE for note in notes):
        return full, ["rests that overfill the bar in one part are left out"]
    return longest, ["one voice overfills the bar, so the others wait for it"]


def _has_only_cues(bar: WrittenBar, column: Sequence[WrittenBar]) -> bool:
    if not bar.notes or not all(note.is_small for note in bar.notes):
        return False
    return any(other is not bar and other.ends for other in column)


def _warn(name: str, doubts: Mapping[str, Sequence[int]]) -> None:
    messages = [
        f"bar {first}{f' and {len(others)} more' if others else ''}: {doubt}"
        for doubt, (first, *others) in doubts.items()
    ]
    if len(messages) > _MOST_WARNINGS + 1:
        messages[_MOST_WARNINGS:] = [f"has {len(messages) - _MOST_WARNINGS} more kinds of fault"]
    for message in messages:
        warnings.warn(f"{name}: {message}", MircrfWarning, stacklevel=2)


def _is_pickup(earlier: Sequence[Bar], length: float, full: float, signs: Sign) -> bool:
    """A short bar that opens the piece, or that completes the short bar before it."""
    if length > full - TOLERANCE or Sign.LATER_ENDING in signs:
        return False
    if not earlier:
        return True
    return not earlier[-1].missing and abs(earlier[-1].length + length - full) < TOLERANCE


def _later_endings(bars: Sequence[Bar]) -> set[float]:
    """The starts of the bars that are reached by a jump forwards."""
    listed = {target for n, bar in enumerate(bars) for target in bar.leads_to if target > n + 1}
    later = (bar for n, bar in enumerate(bars) if n in listed or Sign.LATER_ENDING in bar.signs)
    return {round(bar.start, 6) for bar in later}


def _merge_ties(written: Sequence[_Tied], endings: set[float]) -> Iterator[_Tied]:
    """Join the notes that meet within a part. The ties that are left have no partner yet."""
    held: dict[tuple[int, int], list[_Tied]] = {}
    for note, tie_start, tie_stop in sorted(written):
        waiting = held.setdefault((note.part, note.pitch), [])
        while waiting and _gap(waiting[0][0], note) > TOLERANCE:
            yield waiting.pop(0)
        meets = (x for x in waiting if abs(_gap(x[0], note)) <= TOLERANCE)
        if tie_stop and (head := next(meets, None)):
            waiting.remove(head)
            note, tie_stop = _joined(head[0], note), head[2]
        elif tie_stop and round(note.quarter, 6) in endings:
            continue  # It is tied from the bar before the first ending.
        if tie_start:
            waiting.append((note, tie_start, tie_stop))
        else:
            yield note, tie_start, tie_stop
    yield from (note for waiting in held.values() for note in waiting)


def _merge_far_ties(
    tied: Iterable[_Tied], bars: Sequence[Bar], doubts: dict[str, list[int]]
) -> list[ScoreNote]:
    """A tie may change staff, or reach up to a bar ahead, as from a broken chord to a held one."""
    notes: list[ScoreNote] = []
    held: dict[int, dict[int, int]] = {}  # by pitch and part, the note that has an open tie
    broken: set[int] = set()
    for note, tie_start, tie_stop in sorted(tied):
        index = max(bisect_right(bars, note.quarter + 1e-6, key=lambda bar: bar.start) - 1, 0)
        waiting, place = held.setdefault(note.pitch, {}), len(notes)
        gaps = {part: _gap(notes[n], note) for part, n in waiting.items()}
        near = [part for part in gaps if -TOLERANCE <= gaps[part] <= bars[index].full]
        if tie_stop and near:
            place = waiting.pop(note.part if note.part in near else min(near, key=gaps.__getitem__))
            notes[place] = _joined(notes[place], note)
        else:
            notes.append(note)
            if tie_stop or abs(gaps.get(note.part, math.inf)) <= TOLERANCE:
                broken.add(index)
        if tie_start:
            waiting[note.part] = place
    if broken:
        doubt = "a tie lacks its start or its end, so the note is struck again"
        doubts[doubt] = [bars[index].number for index in sorted(broken)]
    return notes


def _gap(head: ScoreNote, note: ScoreNote) -> float:
    return note.quarter - (head.quarter + head.duration)


def _joined(head: ScoreNote, note: ScoreNote) -> ScoreNote:
    """A grace note that is tied over leaves its main note, which must not be lost."""
    duration, fermata = note.quarter + note.duration - head.quarter, head.fermata or note.fermata
    return head._replace(duration=duration, fermata=fermata, grace=note.grace and head.grace)
