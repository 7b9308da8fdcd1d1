"""What `analyse_harmony` returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING

from mircrf.io.figures import Drawable, draw_segments, height_for_rows, time_axis
from mircrf.music.chord import NO_CHORD, parse_harte, pitch_class
from mircrf.music.listing import Listing
from mircrf.music.score import Score
from mircrf.music.segment import Segment
from mircrf.music.spelling import key_signature
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = str.maketrans("", "", "234567")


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


@dataclass(frozen=True, kw_only=True, repr=False)
class Harmony(Listing[ScoreChord], Drawable):
    """The chords of a score in order, with its repeats not written out.

    Each is a `Segment` with a Harte label, timed by the score's tempo marks. It also has a `key`
    such as ``"F# minor"`` with its `key_confidence`, a `numeral` such as ``"V65/iv"``, and its
    place as `bar`, `beat` and `quarter`.
    """

    # `_source` is the score's file.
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

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write .lab, RomanText, the annotated score, CSV, JSON or JAMS, by extension or name."""
        from mircrf.tasks.harmony.formats import HARMONY_FORMATS

        HARMONY_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        heights, numerals = {}, []
        for chord in self:
            if parsed := parse_harte(chord.label):
                name = chord.numeral.partition("[")[0].translate(_FIGURES).rstrip("dM")
                heights[name] = (parsed.root - pitch_class(chord.key.split()[0])) % 12, name
                numerals.append(Segment(chord.start, chord.end, name, chord.confidence))
        keys = sorted({key.label for key in self.keys}, key=lambda k: (-key_signature(k), k))
        rows = sorted(heights, key=heights.__getitem__, reverse=True)
        figure.set_figheight(height_for_rows(len(keys) + len(rows) + 3))
        upper, lower = figure.subplots(2, sharex=True, height_ratios=[len(keys), len(rows)])
        draw_segments(upper, self.keys, keys)
        draw_segments(lower, numerals, rows)
        upper.set_title("keys; paler is less sure", loc="left")
        lower.set_title("numerals, without their figures", loc="left")
        time_axis(lower, self[-1].end)

    def __repr__(self) -> str:
        numerals = [chord.numeral for chord in self if chord.label != NO_CHORD]
        opening = " ".join(numerals[:8]) + " ..." * (len(numerals) > 8)
        return f"<Harmony: {len(self)} chords, mostly in {self.key}: {opening}>"


def chord_segments(analysis: Harmony) -> list[Segment]:
    """A chord that is held through a change of key is one."""
    return list(_joined(analysis, lambda chord: (chord.label, chord.confidence or 0.0)))


def numeral_segments(analysis: Harmony) -> list[Segment]:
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
