"""Reading a progression: typed chord names with or without bar lines, or timed chords."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from mircrf.errors import InputError
from mircrf.io.chord_kinds import warn_of_unknown_symbols
from mircrf.io.documents import is_json
from mircrf.io.files import read_bounded
from mircrf.io.scores import parse_score, score_format
from mircrf.io.scores.musicxml import MAX_SCORE_BYTES
from mircrf.io.segments import parse_chords
from mircrf.io.text import decode_text
from mircrf.music.chord import Chord, parse_harte
from mircrf.music.chord_symbol import loose_harte, to_symbol
from mircrf.music.progression import Progression
from mircrf.music.score import Score
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike

MAX_CHORDS = 1000
# A comma within brackets belongs to the name, as in C7(b9,#11).
_WORD = re.compile(r"\||(?:\([^()|]{0,40}\)|[^\s|,;])+")
_HAS_TIMES = re.compile(r"""(^|[\s,;|"])\d[\d.:]*([\s,;|"]|$)""")
_COMMENT = re.compile(r"(?<!\S)#.*")
_DASHES = ("-", "\N{EN DASH}", "\N{EM DASH}", ">", "->", "\N{RIGHTWARDS ARROW}")
_HOLD, _REPEAT_BAR = ("/", "."), "%"
_BAR_PARTS = (4, 3)
_ON_GRID = 0.1  # bars
_REGULAR_SHARE = 0.85


def read_progression(path: PathLike) -> Progression:
    """From a score with chord symbols, from any file of timed chords, or from typed chords."""
    content, name = read_bounded(path, MAX_SCORE_BYTES, "chords"), str(path)
    if score_format(content, name):
        return scored_progression(parse_score(content, name))
    text = decode_text(content, name)
    if is_json(text, name) or _HAS_TIMES.search(_COMMENT.sub(" ", text)):
        return timed_progression(parse_chords(text, name), name)
    return typed_progression(text, name)


def typed_progression(text: str, name: str | None = None) -> Progression:
    """Names apart by spaces, commas or dashes. Between bar lines, they share the bar equally."""
    barred, bars = False, list[list[tuple[str, Chord | None]]]([[]])
    for number, line in enumerate(text.split("\n"), start=1):
        place = f"{name}, line {number}: " if name else ""
        for word in _WORD.findall(_COMMENT.sub(" ", line).replace('"', " ")):
            if word == "|":
                barred = True
                bars += [[]] if bars[-1] else []
            elif word == _REPEAT_BAR:
                if len(bars) < 2 or bars[-1]:
                    raise InputError(f"{place}% repeats a bar, so it needs one before it")
                bars[-1] = list(bars[-2])
            elif word not in _DASHES:
                bars[-1].append((word, None if word in _HOLD else _named(word, place)))
        bars += [[]] if bars[-1] else []
    bars.pop()
    placed = [
        (word, chord, number + part / len(bar))
        for number, bar in enumerate(bars)
        for part, (word, chord) in enumerate(bar)
        if chord
    ]
    _check_count(len(placed), name)
    names, chords, starts = zip(*placed, strict=True)
    return Progression(names, chords, (*starts, len(bars)) if barred else None)


def listed_progression(names: Iterable[str]) -> Progression:
    named = [(name, _named(name, f"chord {n}: ")) for n, name in enumerate(names, start=1)]
    sounding = {n: (name, chord) for n, (name, chord) in enumerate(named) if chord}
    _check_count(len(sounding), None)
    return Progression(*zip(*sounding.values(), strict=True))


def scored_progression(score: Score) -> Progression:
    """The symbols as written, without repeats. A pickup ends its bar."""
    if not score.symbols:
        advice = "`mircrf harmony` finds its chords, and writes a .lab file that can be parsed"
        raise InputError(f"{score.name}: has no chord symbols; {advice}")
    warn_of_unknown_symbols(score)
    sounding = [(symbol, chord) for symbol in score.symbols if (chord := parse_harte(symbol.label))]
    _check_count(len(sounding), score.name)
    symbols, chords = zip(*sounding, strict=True)
    # The two halves of a bar that a repeat sign divides are one bar.
    lengths = [min(bar.length / bar.full, 1) for bar in score.bars]
    first, last = score.bars[0], score.bars[-1]
    edges = [*(bar.start for bar in score.bars), last.start + last.length]
    quarters = [*(symbol.quarter for symbol in symbols), edges[-1]]
    places = np.interp(quarters, edges, np.cumsum([first.missing / first.full, *lengths])).round(9)
    bars = tuple((places - places[0] // 1).tolist())
    return Progression(tuple(symbol.name for symbol in symbols), chords, bars)


def timed_progression(segments: Sequence[Segment], name: str | None = None) -> Progression:
    """A chord lasts until the next, over any silence. Bars are inferred where they are regular."""
    sounding = [(item, chord) for item in segments if (chord := parse_harte(item.label))]
    _check_count(len(sounding), name)
    items, chords = zip(*sounding, strict=True)
    seconds = np.diff([*(item.start for item in items), items[-1].end])
    return Progression(tuple(to_symbol(item.label) for item in items), chords, _bars(seconds))


def _named(word: str, place: str) -> Chord | None:
    try:
        return parse_harte(loose_harte(word[:60]))
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def _check_count(count: int, name: str | None) -> None:
    place = name or "the progression"
    if not count:
        raise InputError(f"{place}: there are no chords")
    if count > MAX_CHORDS:
        raise InputError(f"{place}: {count} chords are more than the limit of {MAX_CHORDS}")


def _bars(seconds: np.ndarray) -> tuple[float, ...] | None:
    """Take the typical chord for a bar, if that puts nearly all chords on beats and bar lines."""
    ordered = np.sort(seconds)
    typical = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]
    lengths = seconds / seconds[np.abs(seconds / typical - 1) < _ON_GRID].mean()
    grids = [np.maximum(np.round(lengths * parts), 1) / parts for parts in _BAR_PARTS]
    rounded = min(grids, key=lambda grid: np.abs(grid - lengths).sum())
    starts = np.round([0, *accumulate(rounded)], 9)
    on_beats = np.abs(rounded - lengths) < _ON_GRID * np.maximum(rounded, 1)
    on_bar_lines = starts[:-1][rounded >= 1] % 1 == 0
    regular = min(on_beats.mean(), on_bar_lines.mean()) >= _REGULAR_SHARE
    return tuple(starts.tolist()) if regular else None
