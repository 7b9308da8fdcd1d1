"""What kern and ABC say about the order of playing, and music21 leaves out.

Each function finds its marks in the text and counts bars. Where that count is not music21's, the
marks cannot be placed, and are left out with a warning.
"""

import re
import warnings
from collections.abc import Iterator
from itertools import pairwise

from mircrf.errors import MircrfWarning
from mircrf.io.scores.assembly import WrittenBar, signs_in_words
from mircrf.music.score import Sign

_ABC_FIELD = re.compile(r"[A-Za-z+]:(?![|:])|%")
_ABC_WORDS = re.compile(r'"[^"]*"|![^!\s|]+!')
_ABC_DECORATIONS = {"!segno!": Sign.SEGNO, "!dacoda!": Sign.TO_CODA}
_ABC_PIECE = re.compile(rf"{_ABC_WORDS.pattern}|%.*|\[[A-Za-z]:[^\]]*\]|\||::|[A-Ga-gxzZ]")


def abc_without_words(tune: str) -> str:
    """music21 would drop a note under some annotations, and is slow over chord symbols."""
    lines = tune.split("\n")
    return "\n".join(line if _ABC_FIELD.match(line) else _ABC_WORDS.sub("", line) for line in lines)


def mark_abc_jumps(tune: str, bars: list[WrittenBar], name: str) -> None:
    """Give `bars`, the first voice, its D.C., D.S., Fine, segno and coda."""
    found: list[tuple[int, Sign]] = []
    count, has_notes = 0, False
    for piece in _first_voice(tune):
        if piece in ("|", "::"):
            count, has_notes = count + has_notes, False
        elif len(piece) == 1 and piece.isalpha():
            has_notes = True
        elif piece[0] in '"!':
            sign = _ABC_DECORATIONS.get(piece.lower()) or signs_in_words(piece.replace("_", " "))
            found += [(count, sign)] if sign else []
    count += has_notes
    if found and _counts_agree(count, bars, name):
        for index, sign in found:
            bars[min(index, count - 1)].signs |= sign


def _first_voice(tune: str) -> Iterator[str]:
    first = voice = None
    for line in tune.split("\n"):
        if named := re.match(r"\[?V:\s*([^\s\]]+)", line):
            voice = named[1]
            first = first or voice
        if voice == first and not _ABC_FIELD.match(line):
            yield from _ABC_PIECE.findall(line)


def mark_kern_sections(text: str, bars: list[WrittenBar], name: str) -> None:
    """Let `bars` follow each other as in each expansion list, such as `*>[A,A1,A,A2,B]`."""
    orders: list[list[str]] = []
    starts: dict[str, int] = {}
    count, has_notes = 0, False
    for line in text.split("\n"):
        token = line.partition("\t")[0].strip()
        if listed := re.fullmatch(r"\*>[^\[]*\[(.*)\]", token):
            orders.append([label.strip() for label in listed[1].split(",")])
        elif token.startswith("*>"):
            starts[token[2:]] = count + has_notes
        elif token.startswith("="):
            count, has_notes = count + has_notes, False
        elif token and token[0] not in "*!":
            has_notes = True
    count += has_notes
    if not orders or not count or not _counts_agree(count, bars, name):
        return
    ends = dict(pairwise(sorted({*starts.values(), count})))
    for order in orders:
        played = [starts[label] for label in order if starts.get(label) in ends]
        for start, following in pairwise(played):
            bars[ends[start] - 1].leads_to.add(following)
        if played and ends[played[-1]] < count:
            bars[ends[played[-1]] - 1].signs |= Sign.FINE


def _counts_agree(count: int, bars: list[WrittenBar], name: str) -> bool:
    if count != len(bars):
        message = f"{name}: its bars are irregular, so its jumps are treated as unmarked"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return count == len(bars)
