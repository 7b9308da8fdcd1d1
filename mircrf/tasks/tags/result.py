"""What `predict_tags` returns, and the files that it can be written as."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mircrf.io.documents import Observation, csv_text, jams_text, json_text
from mircrf.io.figures import BLUE, GREY, Drawable, height_for_rows
from mircrf.io.formats import Format, Formats
from mircrf.music.listing import Listing
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN = 40


@dataclass(frozen=True, kw_only=True, repr=False)
class Tags(Listing[str], Drawable):
    """The likeliest set of tags for a recording, as a sequence of names, the surest first.

    Attributes
    ----------
    probabilities
        Of every tag that the model knows, by name, the highest first.
    """

    _duration: float = field(compare=False)
    probabilities: dict[str, float]

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        TAG_FORMATS.save(self, path, format)

    def _rows(self) -> Iterator[tuple[str, float, bool]]:
        return ((tag, value, tag in self._items) for tag, value in self.probabilities.items())

    def _draw(self, figure: "Figure") -> None:
        names, values, chosen = zip(*list(self._rows())[:_MOST_DRAWN], strict=True)
        figure.set_size_inches(7, height_for_rows(len(names)))
        axes = figure.subplots()
        axes.barh(range(len(names)), values, color=[BLUE if on else GREY for on in chosen])
        axes.set_yticks(range(len(names)), names)
        axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
        axes.set_xlabel("probability; the likeliest set is in blue")

    def __repr__(self) -> str:
        return f"<Tags: {', '.join(self) or 'none'}>"


_COLUMNS = ("tag", "probability", "present")


def _csv(tags: Tags) -> str:
    return csv_text(_COLUMNS, ((tag, value, int(on)) for tag, value, on in tags._rows()))


def _json(tags: Tags) -> str:
    return json_text("tags", tags=[dict(zip(_COLUMNS, row, strict=True)) for row in tags._rows()])


def _jams(tags: Tags) -> str:
    observations = [Observation(0.0, tags._duration, tag, tags.probabilities[tag]) for tag in tags]
    return jams_text([("tag_open", observations)], duration=tags._duration)


TAG_FORMATS = Formats[Tags](
    {
        "csv": Format((".csv",), _csv, joinable=True),
        "json": Format((".json",), _json),
        "jams": Format((".jams",), _jams),
    }
)
