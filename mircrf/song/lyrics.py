"""Timed lyrics, from an .lrc file."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import accumulate, pairwise
from statistics import median

from mircrf.errors import InputError
from mircrf.io.sheets import printable
from mircrf.io.text import read_text
from mircrf.storage.atomic import PathLike

Word = tuple[float, str]  # when it starts, and its text with any space after it

_TIME = r"\s*(\d{1,3}):(\d{1,2})(?:[.,:](\d{1,6}))?\s*"
_LINE_TIME, _WORD_TIME = re.compile(rf"\s*\[{_TIME}\]"), re.compile(rf"[<\[]{_TIME}[>\]]")
_OFFSET = re.compile(r"\[\s*offset\s*:\s*([-+]?\d{1,7})\s*\]", re.IGNORECASE)
# Chinese and Japanese have no spaces, so each of their characters is a word.
_WORD = re.compile(r"[\u3040-\u9fff][^\w\s]*\s*|[^\s\u3040-\u9fff]+\s*")
_SLOWEST_LETTER = 0.25  # seconds
_SLOWER = 1.2
_SUNG_SHARE = 0.85  # of the time until the next line


def read_lyrics(path: PathLike) -> list[Word]:
    """A word that has no time of its own gets one by its place in its line."""
    text, lines = unicodedata.normalize("NFC", read_text(path)).replace("\ufeff", ""), []
    for number, line in enumerate(text.split("\n"), start=1):
        starts = []
        while stamp := _LINE_TIME.match(line):
            starts.append(_seconds(stamp))
            line = line[stamp.end() :]
        if re.match(r"\s*\[\s*-?\d+:", line) or (not starts and _LINE_TIME.search(line)):
            raise InputError(f"{path}, line {number}: expected a time such as [01:23.45] first")
        lines += [(start, start - starts[0], printable(line)) for start in starts]
    # Of lines at one time, the later ones are translations.
    by_start = {start: (delay, line) for start, delay, line in reversed(lines)}
    spans = [(*span, *by_start[span[0]]) for span in pairwise([*sorted(by_start), float("inf")])]
    paces = [(end - start) / _letters(line) for start, end, _, line in spans[:-1] if _letters(line)]
    # A line that would be far slower than the others is followed by a rest.
    slowest = min(_SLOWER * median(paces or [_SLOWEST_LETTER]), _SLOWEST_LETTER)
    words = [word for span in spans for word in _words(*span, slowest)]
    if not words:
        raise InputError(f"{path}: no timed lyrics; expected lines such as [01:23.45] Some words")
    offset = int(found[1]) / 1000 if (found := _OFFSET.search(text)) else 0.0
    return [(round(time - offset, 3), word) for time, word in words]


def _seconds(stamp: re.Match[str]) -> float:
    return 60 * int(stamp[1]) + float(f"{stamp[2]}.{stamp[3] or 0}")


def _letters(text: str) -> int:
    """A Chinese, Japanese or Korean character is a syllable, as long as three letters."""
    return sum(3 if "\u3040" <= c <= "\ud7af" else 1 for c in _WORD_TIME.sub("", text))


def _words(start: float, end: float, delay: float, line: str, slowest: float) -> Iterator[Word]:
    """`delay` is the time since the line was first sung, which its words' own times refer to."""
    times = [start, *(_seconds(stamp) + delay for stamp in _WORD_TIME.finditer(line)), end]
    pieces = _WORD_TIME.split(line)[::4]
    words: list[Word] = []
    for (first, last), piece in zip(pairwise(times), pieces, strict=True):
        if words and piece[:1] == " ":
            words[-1] = words[-1][0], words[-1][1].rstrip() + " "
        own = _WORD.findall(piece)
        letters = [0, *accumulate(map(_letters, own))]
        pace = min(_SUNG_SHARE * max(last - first, 0) / max(letters[-1], 1), slowest)
        words += [(first + pace * before, word) for before, word in zip(letters, own, strict=False)]
    yield from words[:-1]
    yield from ((time, word.rstrip() + " ") for time, word in words[-1:])
