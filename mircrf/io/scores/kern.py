"""Humdrum: its **kern spines, and chord symbols in **mxhm, **harte or **jazz."""

import re
from dataclasses import dataclass, replace
from itertools import groupby

from mircrf.errors import InputError
from mircrf.io.chord_kinds import KINDS, harte_label, typed_symbol
from mircrf.io.scores.assembly import (
    WrittenBar,
    WrittenNote,
    assemble,
    follow_order,
    pad_bars,
    signs_in_words,
)
from mircrf.music.chord_symbol import to_symbol
from mircrf.music.score import Score, Sign

_RHYTHM = re.compile(r"(\d+)(?:%(\d+))?")
_PITCH = re.compile(r"([A-Ga-g])\1*")
_MXHM = re.compile(r"([A-G][#-]*) ([a-z\d-]+?)(?:/([A-G][#-]*))?")
_INSTANT = 1e-6  # quarters
_MOST_SPINES = 1000


@dataclass(eq=False)
class _Spine:
    """`end` is where in the bar its latest note ends. Spines that split share their `bars`."""

    kind: str
    bars: list[WrittenBar]
    end: float = 0.0
    graces: int = 0
    is_percussion: bool = False


def parse_kern(text: str, name: str) -> Score:
    reader = _Reader()
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            reader.read(line.strip())
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{name}: line {number}: {error}") from error
    return reader.score(name)


class _Reader:
    """Reads down the lines. The shortest note that sounds on one says when the next starts."""

    def __init__(self) -> None:
        self._spines: list[_Spine] = []
        self._parts: list[list[WrittenBar]] = []
        self._names: dict[int, str] = {}
        self._marks = [WrittenBar()]  # what holds for all parts
        self._now = 0.0
        self._sections: dict[str, int] = {}
        self._orders: list[list[str]] = []

    def read(self, line: str) -> None:
        tokens = [token.strip() for token in re.split(r"\t+", line)]
        if line.startswith("!"):
            for words in re.findall(r"(?:LO:TX\S{,200}?:t=|^!! ?(?=\w))([^:\t]*)", line):
                self._marks[-1].signs |= signs_in_words(words)
        elif line.startswith("**") and not self._spines and not self._parts:
            self._spines = [self._new_spine(token) for token in tokens]
        elif line.startswith("**") and not self._spines:
            self._marks[-1].doubts.append("the file holds more pieces, which are left out")
        elif not line or not self._spines:
            if "\t" in line and self._parts:
                self._marks[-1].doubts.append("lines after the end of the spines are left out")
        elif len(tokens) != len(self._spines):
            raise ValueError(
                f"expected {len(self._spines)} fields apart by tabs, not {len(tokens)}"
            )
        elif line.startswith("*"):
            self._interpret(tokens)
        elif line.startswith("="):
            self._bar_line(" ".join(tokens))
        else:
            self._data(tokens)

    def _new_spine(self, kind: str) -> _Spine:
        spine = _Spine(kind, [], self._now)
        if kind == "**kern":
            self._parts.insert(0, spine.bars)  # The lowest part is written first.
        elif kind == "**mens":
            self._marks[-1].doubts.append("a spine of mensural notation is left out")
        return spine

    def _interpret(self, tokens: list[str]) -> None:
        bar, spines = self._marks[-1], list[_Spine]()
        for token, group in groupby(zip(tokens, self._spines, strict=True), lambda pair: pair[0]):
            run = [spine for _, spine in group]
            if token == "*^":
                run = [each for spine in run for each in (spine, replace(spine))]
            elif token == "*+":
                run = [each for spine in run for each in (spine, _Spine("", []))]
            elif token == "*v":
                run = [replace(run[0], end=max(spine.end for spine in run))]
            elif token == "*-":
                run = []
            elif token.startswith("**"):
                run = [self._new_spine(token) for _ in run]
            elif token.startswith("*clef"):
                run = [replace(spine, is_percussion=token[5:6] == "X") for spine in run]
            elif token.startswith("*S/ossia"):
                bar.doubts.append("an ossia is played together with the main text")
            elif re.match(r"\*Trd-?\d+c-?[1-9]", token):
                bar.doubts.append(f"notes under {token[:20]} sound as written")
            elif token.startswith('*I"'):
                self._names |= {id(spine.bars): token[3:] for spine in run}
            elif found := re.match(r"\*M([\d+]+)/([\d%]+)", token):
                beat = _duration(found[2])
                bar.metre = beat * sum(map(int, re.findall(r"\d+", found[1]))) or 4.0, beat
            elif found := re.match(r"\*MM(\d+(\.\d+)?)", token):
                bar.set_tempo(self._now, float(found[1]))
            elif found := re.fullmatch(r"\*>[^\[]*\[(.*)\]", token):
                self._orders.append([label.strip() for label in found[1].split(",")])
            elif token.startswith("*>"):
                self._bar_line("")
                self._sections[token[2:]], bar = len(self._marks) - 1, self._marks[-1]
            spines += run
        swapped = [spines.index(s) for t, s in zip(tokens, self._spines, strict=True) if t == "*x"]
        for first, second in zip(swapped[::2], swapped[1::2], strict=False):
            spines[first], spines[second] = spines[second], spines[first]
        if len(spines) > _MOST_SPINES:
            raise ValueError(f"more than the limit of {_MOST_SPINES} spines")
        self._spines = spines

    def _bar_line(self, token: str) -> None:
        if self._now:
            self._marks[-1].ends.append(self._now)
            self._marks.append(WrittenBar())
            for spine in self._spines:
                spine.end, spine.graces = spine.end - self._now, 0
            self._now = 0.0
        if re.search(r":[|!]", token) and len(self._marks) > 1:
            self._marks[-2].signs |= Sign.REPEAT_END
        if re.search(r"[|!]:", token):
            self._marks[-1].signs |= Sign.REPEAT_START
        if number := re.search(r"\d{1,9}", token):
            self._marks[-1].number = int(number[0])

    def _data(self, tokens: list[str]) -> None:
        pairs = [(t, spine) for t, spine in zip(tokens, self._spines, strict=True) if t != "."]
        lengths = []
        for token, spine in pairs:
            if spine.kind in ("**kern", "**recip"):
                lengths.append(self._notes(token, spine))
            elif spine.kind in ("**mxhm", "**harte", "**jazz"):
                self._marks[-1].symbols[self._now] = _symbol(token, spine.kind)
        if lengths and all(lengths):  # A line with a grace note takes no time.
            self._now = min(s.end for s in self._spines if s.end > self._now + _INSTANT)

    def _notes(self, token: str, spine: _Spine) -> float:
        """Add a note, a chord or a rest, and return its length."""
        bar = pad_bars(spine.bars, len(self._marks), len(self._parts))
        is_grace = "q" in token.lower()
        if "@@" in token:
            bar.doubts.append("a tremolo between two notes is read as those two")
        token = re.sub(r"@[\d@]*@", "", token)
        length = 0.0 if is_grace else _duration(token)
        if not is_grace and not (length > _INSTANT and re.search(r"[A-Ga-grR]|^[\d.%]+$", token)):
            bar.doubts.append(f"{token[:20]!r} lacks a duration or a pitch")
        if not is_grace and abs(spine.end - self._now) > _INSTANT:
            bar.doubts.append("the rhythms of the spines do not add up; each line is one moment")
        spine.graces = spine.graces + 1 if is_grace else 0
        spine.end = max(spine.end, self._now) if is_grace else self._now + length
        for head in token.split():
            pitch = _PITCH.search(head)
            if pitch and "r" not in head and not spine.is_percussion:
                octave = 3 + len(pitch[0]) if pitch[0].islower() else 4 - len(pitch[0])
                duration = length and (_duration(head) or length)
                note = WrittenNote(
                    self._now, duration, pitch[1].upper(), octave, grace=spine.graces
                )
                note.alter, note.fermata = head.count("#") - head.count("-"), ";" in token
                note.tie_start, note.tie_stop = (bool(set(head) & {end, "_"}) for end in "[]")
                bar.notes.append(note)
        return length if length > _INSTANT else 0.0

    def score(self, name: str) -> Score:
        self._bar_line("")
        *marks, last = self._marks
        if marks:
            marks[-1].doubts += last.doubts
            marks[-1].signs |= last.signs & ~Sign.REPEAT_START
        for order in self._orders:
            follow_order(marks, self._sections, order)
        names = [self._names.get(id(part), "") for part in self._parts]
        parts = [part[: len(marks)] for part in self._parts]
        return assemble(name, [*parts, marks], names, far_ties=True)


def _duration(token: str) -> float:
    """In quarters, or 0 if it has none. 0 is a breve, 00 a long, and 3%2 two thirds of a whole."""
    if not (found := _RHYTHM.search(token)):
        return 0.0
    wholes = int(found[2] or 1) / int(found[1]) if int(found[1]) else 2 ** len(found[1])
    dots = token[found.end() :].partition(" ")[0].count(".")
    return 4 * wholes * (2 - 0.5**dots)


def _symbol(token: str, kind: str) -> tuple[str, str]:
    if (found := _MXHM.fullmatch(token)) and found[2] in KINDS:
        root, bass = (name.replace("-", "b") for name in (found[1], found[3] or ""))
        label = harte_label(root, KINDS[found[2]], bass)
        return to_symbol(label), label
    if kind == "**jazz":
        token = re.sub(r"(?<=[A-G])-", "b", token.lstrip("0123456789.")).replace(":", "")
    return typed_symbol("N.C." if token.endswith("none") or token == "r" else token)
