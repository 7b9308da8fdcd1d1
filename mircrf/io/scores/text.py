"""Humdrum kern and ABC, through music21.

music21 is given text, never a path: for a path it would load any pickle cached under that name.
"""

import contextlib
import io
import re
import warnings
from dataclasses import replace
from typing import Any

from mircrf.errors import InputError, MircrfError, MircrfWarning
from mircrf.io.scores.assembly import WrittenBar, WrittenNote, assemble, signs_in_words
from mircrf.io.scores.directions import abc_without_words, mark_abc_jumps, mark_kern_sections
from mircrf.music.score import Score, ScoreNote, Sign
from mircrf.music.spelling import fifths_of

_MAX_CHARACTERS = 2**21
_MARK_SIGNS = {"Segno": Sign.SEGNO, "Coda": Sign.CODA}


def parse_kern(text: str, name: str) -> Score:
    # music21 takes the end of a repeat for a start as well, unless something follows the `=`.
    return _parse(re.sub(r"=:(?=[|!])", "=-:", text), "humdrum", name)


def parse_abc(text: str, name: str) -> Score:
    header, *tunes = re.split(r"^(?=X:)", text, flags=re.MULTILINE)
    if len(tunes) > 1:
        message = f"{name}: holds {len(tunes)} tunes; using the first"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    tune = header + "".join(tunes[:1])
    # music21 would cut such a note into bars, one by one.
    if re.search(r"[A-Ga-gxzZ\]][,']*\d{4}", re.sub(r'(?m)^\w:.*|%.*|".*?"', "", tune)):
        raise InputError(f"{name}: has a note or rest that is thousands of units long")
    # Told no version, music21 would not carry an accidental through its bar.
    return _parse(tune if tune.startswith("%abc-2") else f"%abc-2.1\n{tune}", "abc", name)


def _parse(text: str, notation: str, name: str) -> Score:
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{name}: larger than the limit of {_MAX_CHARACTERS >> 20} MiB")
    try:
        from music21 import converter
    except ImportError as error:
        raise MircrfError(f"{name}: reading {notation} needs `pip install music21`") from error
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            plain = abc_without_words(text) if notation == "abc" else text
            parsed = converter.parseData(plain, format=notation)
            parts = [_part(part) for part in parsed.recurse().getElementsByClass("Part")]
    except Exception as error:  # Its parsers fail with errors of every kind.
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{name}: not readable as {notation} ({cause})") from error
    if notation == "abc":  # It has no bar numbers, and those of music21 may start from 0.
        parts = [[replace(bar, number=None) for bar in part] for part in parts]
    mark = mark_abc_jumps if notation == "abc" else mark_kern_sections
    mark(text, parts[0] if parts else [], name)
    return assemble(name, parts)


def _part(part: Any) -> list[WrittenBar]:
    measures = list(part.getElementsByClass("Measure")) or [part]
    bars = {id(measure): _bar(measure) for measure in measures}
    for bracket in part.recurse().getElementsByClass("RepeatBracket"):
        if id(bracket.getFirst()) in bars and id(bracket.getLast()) in bars:
            opening = Sign.FIRST_ENDING if 1 in bracket.numberRange else Sign.LATER_ENDING
            bars[id(bracket.getFirst())].signs |= opening
            bars[id(bracket.getLast())].signs |= Sign.ENDING_STOP
    written = [bar for bar in bars.values() if bar.length]
    if written and measures[0] is not part:  # Opening marks may stand before the first bar.
        for item in part.flatten().getElementsByOffset(0):
            _read_mark(item, 0.0, written[0], only_tempo=True)
    return written


def _bar(measure: Any) -> WrittenBar:
    bar = WrittenBar(getattr(measure, "number", 0) or None)
    graces = 0
    flat = measure.flatten()
    for item in flat:
        offset = float(flat.elementOffset(item))
        if "GeneralNote" not in item.classSet:
            _read_mark(item, offset, bar)
        elif "Harmony" not in item.classSet:
            duration = float(item.quarterLength)
            bar.length = max(bar.length, offset + duration)
            graces = graces + 1 if item.duration.isGrace else 0
            fermata = any("Fermata" in mark.classSet for mark in item.expressions)
            for note in item.notes if item.isChord else [item] if item.isNote else []:
                tie = (note.tie or item.tie).type if note.tie or item.tie else None
                value = ScoreNote(offset, graces, round(note.pitch.ps), duration, fermata=fermata)
                starts, stops = tie in ("start", "continue"), tie in ("stop", "continue")
                bar.notes.append(WrittenNote(value, starts, stops))
                bar.spellings[offset, value.pitch] = fifths_of(note.pitch.step, note.pitch.alter)
    return bar


def _read_mark(item: Any, offset: float, bar: WrittenBar, *, only_tempo: bool = False) -> None:
    if "TimeSignature" in item.classSet:
        bar.metre = float(item.barDuration.quarterLength), 4 / item.denominator
    elif "MetronomeMark" in item.classSet and 4 <= (item.getQuarterBPM() or 0) <= 1000:
        bar.tempos[offset] = float(item.getQuarterBPM())
    elif only_tempo:
        return
    elif "Repeat" in item.classSet:
        bar.signs |= Sign.REPEAT_START if item.direction == "start" else Sign.REPEAT_END
    elif "RepeatExpression" in item.classSet:
        bar.signs |= _MARK_SIGNS.get(type(item).__name__) or signs_in_words(item.getText())
    elif "TextExpression" in item.classSet:
        bar.signs |= signs_in_words(item.content)
