"""What `analyse_harmony` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mircrf.io.figures import Drawable, draw_segments, height_for_rows, time_axis
from mircrf.io.harmony_formats import HARMONY_FORMATS
from mircrf.music.analysed_score import AnalysedScore
from mircrf.music.chord import NO_CHORD, parse_harte, pitch_class
from mircrf.music.segment import Segment
from mircrf.music.spelling import key_signature
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = str.maketrans("", "", "234567")


@dataclass(frozen=True, kw_only=True, repr=False)
class Harmony(AnalysedScore, Drawable):
    """The chords of a score in order, with its repeats not written out.

    Each is a `Segment` with a Harte label, timed by the score's tempo marks. It also has a `key`
    such as ``"F# minor"`` with its `key_confidence`, a `numeral` such as ``"V65/iv"``, and its
    place as `bar`, `beat` and `quarter`.
    """

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write .lab, RomanText, the annotated score, CSV, JSON or JAMS, by extension or name."""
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
