"""A score's chords and keys, with all that their writers need."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from mircrf.music.listing import Listing
from mircrf.music.score import Score
from mircrf.music.segment import Segment


@dataclass(frozen=True, kw_only=True)
class ScoreChord(Segment):
    """A `Segment` with a Harte label, in the seconds of the score's own tempo marks.

    Attributes
    ----------
    key, numeral
        Such as ``"F# minor"`` and ``"V65/iv"``. In a long silence the numeral is ``"N"``.
    key_confidence
        The probability that the key is right.
    bar, beat
        Where it starts: the score's bar number, and the beat from 1. 6/8 has two beats.
    quarter
        The same in quarter notes from the start of the score.
    """

    key: str
    numeral: str
    key_confidence: float
    bar: int
    beat: float
    quarter: float


@dataclass(frozen=True, kw_only=True)
class AnalysedScore(Listing[ScoreChord]):
    """`_source` is the score's file."""

    _score: Score = field(compare=False)
    _source: bytes = field(compare=False)

    @property
    def keys(self) -> list[Segment]:
        """The local keys, each for as long as it holds."""
        return list(_joined(self, lambda chord: (chord.key, chord.key_confidence)))

    @property
    def key(self) -> str:
        """The key that holds for longest."""
        keys = self.keys
        return max(
            (key.label for key in keys),
            key=lambda name: sum(key.end - key.start for key in keys if key.label == name),
        )


def chord_segments(analysis: AnalysedScore) -> list[Segment]:
    """A chord that is held through a change of key is one."""
    return list(_joined(analysis, lambda chord: (chord.label, chord.confidence or 0.0)))


def numeral_segments(analysis: AnalysedScore) -> list[Segment]:
    """Labels such as ``f#:V65/iv``."""
    return [
        Segment(c.start, c.end, c.numeral if c.label == "N" else f"{key_symbol(c.key)}{c.numeral}")
        for c in analysis
    ]


def key_symbol(key: str) -> str:
    """As analysts write it: ``Bb:`` for B flat major, and ``bb:`` for the minor."""
    tonic, mode = key.split()
    return f"{tonic.lower() if mode == 'minor' else tonic}:"


def _joined(
    chords: Sequence[ScoreChord], describe: Callable[[ScoreChord], tuple[str, float]]
) -> Iterator[Segment]:
    for label, group in groupby(chords, lambda chord: describe(chord)[0]):
        run = list(group)
        start, end = run[0].start, run[-1].end
        weighted = sum(describe(chord)[1] * (chord.end - chord.start) for chord in run)
        yield Segment(start, end, label, round(weighted / max(end - start, 1e-9), 3))
