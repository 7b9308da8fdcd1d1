"""From each part's bars, as a notation reader finds them, to one score."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from mircrf.errors import InputError
from mircrf.music.score import Bar, Score, ScoreNote, Sign

_MAX_CELLS = 1_000_000
_TOLERANCE = 0.02  # quarters; exporters round tuplets
_WORDS = {
    Sign.DA_CAPO: r"\bda\s*capo\b|\bd\.\s*c\b",
    Sign.DAL_SEGNO: r"\bdal\s*segno\b|\bd\.\s*s\b",
    Sign.TO_CODA: r"\bto\s+coda\b|^\W*al(la)?\s+coda\W*$",
    Sign.CODA: r"^\W*coda\W*$",
    Sign.FINE: r"^\W*fine\W*$",
}


class WrittenNote(NamedTuple):
    """Its position counts from the start of its bar."""

    note: ScoreNote
    tie_start: bool = False
    tie_stop: bool = False


@dataclass
class WrittenBar:
    """`metre` is the length of a full bar and that of a beat, in quarters, if the bar sets them."""

    number: int | None = None
    length: float = 0.0
    metre: tuple[float, float] | None = None
    signs: Sign = Sign.NONE
    notes: list[WrittenNote] = field(default_factory=list)
    tempos: dict[float, float] = field(default_factory=dict)
    spellings: dict[tuple[float, int], int] = field(default_factory=dict)
    leads_to: set[int] = field(default_factory=set)

    def count_back_graces(self) -> None:
        """Turn `grace` from 1, 2, ... in the order written into ..., -2, -1."""
        last: dict[float, int] = {}
        for note, *_ in self.notes:
            last[note.quarter] = max(last.get(note.quarter, 0), note.grace)
        for index, written in enumerate(self.notes):
            if (note := written.note).grace:
                counted = note._replace(grace=note.grace - last[note.quarter] - 1)
                self.notes[index] = written._replace(note=counted)


def signs_in_words(text: str) -> Sign:
    found = (sign for sign, pattern in _WORDS.items() if re.search(pattern, text[:200], re.I))
    return next(found, Sign.NONE)


def assemble(
    name: str, parts: Sequence[Sequence[WrittenBar]], part_names: Sequence[str] = ()
) -> Score:
    """A bar is as long as its longest part, and a mark in any part holds for all."""
    if len(parts) * max(map(len, parts), default=0) > _MAX_CELLS:
        raise InputError(f"{name}: its parts have more than the limit of {_MAX_CELLS} bars in all")
    bars: list[Bar] = []
    written: list[WrittenNote] = []
    tempos: dict[float, float] = {}
    spellings: dict[tuple[float, int], int] = {}
    start, full, beat = 0.0, 4.0, 1.0
    for column in zip_longest(*parts, fillvalue=WrittenBar()):
        full, beat = next((bar.metre for bar in column if bar.metre), (full, beat))
        length = max(bar.length for bar in column) or full
        signs = Sign.NONE
        for part, bar in enumerate(column):
            signs |= bar.signs
            bar.count_back_graces()
            tempos |= {start + offset: tempo for offset, tempo in bar.tempos.items()}
            for (offset, pitch), fifths in bar.spellings.items():
                spellings[round(start + offset, 9), pitch] = fifths
            for note, *ties in bar.notes:
                placed = note._replace(quarter=round(start + note.quarter, 9), part=part)
                written.append(WrittenNote(placed, *ties))
        missing = full - length if _is_pickup(bars, length, full, signs) else 0.0
        following = (bars[-1].number if bars else 0) + (not missing)
        number = next((bar.number for bar in column if bar.number is not None), following)
        leads_to = tuple(sorted(column[0].leads_to))
        bars.append(Bar(start, length, number, beat, missing, signs, full, leads_to))
        start += length
    endings = {round(bar.start, 6) for bar in bars if Sign.LATER_ENDING in bar.signs}
    notes = sorted(_merge_ties(written, endings))
    marks = tuple(sorted(tempos.items()))
    return Score(name, tuple(notes), tuple(bars), marks, spellings, tuple(part_names))


def _is_pickup(earlier: Sequence[Bar], length: float, full: float, signs: Sign) -> bool:
    """A short bar that opens the piece, or that completes the short bar before it."""
    if length > full - _TOLERANCE or Sign.LATER_ENDING in signs:
        return False
    if not earlier:
        return True
    return not earlier[-1].missing and abs(earlier[-1].length + length - full) < _TOLERANCE


def _merge_ties(written: Sequence[WrittenNote], endings: set[float]) -> Iterator[ScoreNote]:
    held: dict[tuple[int, int], list[ScoreNote]] = {}
    for note, tie_start, tie_stop in sorted(written):
        waiting = held.setdefault((note.part, note.pitch), [])
        while waiting and waiting[0].quarter + waiting[0].duration < note.quarter - _TOLERANCE:
            yield waiting.pop(0)
        meets = (x for x in waiting if abs(x.quarter + x.duration - note.quarter) <= _TOLERANCE)
        if tie_stop and (head := next(meets, None)):
            waiting.remove(head)
            duration = note.quarter + note.duration - head.quarter
            note = head._replace(duration=duration, fermata=head.fermata or note.fermata)
        elif tie_stop and round(note.quarter, 6) in endings:
            continue  # It is tied from the bar before the first ending.
        if tie_start:
            waiting.append(note)
        else:
            yield note
    yield from (note for waiting in held.values() for note in waiting)
