"""What every loader of analysed scores yields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mircrf.io.romantext import parse_romantext
from mircrf.io.romantext_placing import place_analysis
from mircrf.io.scores import parse_score
from mircrf.io.text import decode_text
from mircrf.music.passage import Passage
from mircrf.music.timeline import Timeline

Analysed = tuple[Passage, list[Timeline]]  # The first analysis is the reference.


@dataclass(frozen=True)
class Work:
    """An item of a corpus, not yet decoded. A split never divides a `group`."""

    id: str
    group: str
    digest: str
    load: Callable[[], Analysed]


def read_analysed(name: str, content: bytes, analyses: Sequence[bytes]) -> Analysed:
    """A score in any format, with its analyses in RomanText."""
    score = parse_score(content, name)
    parsed = [parse_romantext(decode_text(text, name), name, strict=False) for text in analyses]
    return Passage.of(score), [place_analysis(analysis, score.bars) for analysis in parsed]
