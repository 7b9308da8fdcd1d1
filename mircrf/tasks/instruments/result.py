"""What `classify_instruments` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mircrf.io.documents import jams_text, json_text
from mircrf.io.figures import Drawable, draw_segments, height_for_rows, time_axis
from mircrf.io.formats import Format, Formats
from mircrf.io.segment_formats import segment_formats, segment_observations, segment_records
from mircrf.music.listing import Listing
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Instruments(Listing[Segment], Drawable):
    """A sequence of `Segment`s that covers a recording, each with an instrument or ``"N"``.

    Attributes
    ----------
    verdict
        The instrument of the recording as a whole; ``"N"`` if nothing is played.
    probability
        That the verdict is right, given that one of the model's labels holds throughout.
    probabilities
        The same for each of the model's labels, likeliest first; empty if nothing is played.
    """

    verdict: str
    probability: float
    probabilities: Mapping[str, float] = field(compare=False)

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        INSTRUMENT_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        rows = sorted({segment.label for segment in self}, key=lambda label: (label == "N", label))
        figure.set_figheight(height_for_rows(len(rows)))
        axes = figure.subplots()
        draw_segments(axes, self, rows)
        time_axis(axes, self[-1].end)
        axes.set_title(f"{self.verdict} ({self.probability:.0%}); paler is less sure", loc="left")

    def __repr__(self) -> str:
        verdict = f"{self.verdict} ({self.probability:.0%})"
        return f"<Instruments: {verdict}, {len(self)} segment(s) in {self[-1].end:.1f} s>"


def _json(result: Instruments) -> str:
    return json_text(
        "instruments",
        verdict=result.verdict,
        probability=result.probability,
        probabilities=dict(result.probabilities),
        segments=segment_records(result),
    )


def _jams(result: Instruments) -> str:
    return jams_text([("tag_open", segment_observations(result))], duration=result[-1].end)


INSTRUMENT_FORMATS = Formats[Instruments](
    segment_formats(
        lambda result: result, json=Format((".json",), _json), jams=Format((".jams",), _jams)
    )
)
