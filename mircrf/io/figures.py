"""Results as pictures. Matplotlib loads only when one is drawn, and pyplot never does."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mircrf.errors import InputError
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike, write_bytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#8a8f98"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a file name or a label is only a $
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "mircrf",  # with no date either, equal figures are equal files
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_ROW_INCHES, _TALLEST_INCHES = 0.22, 40


class Drawable:
    """Gives a result that defines `_draw` its `plot` method, and a picture in a notebook."""

    def _draw(self, figure: "Figure") -> None:
        raise NotImplementedError

    def plot(self, path: PathLike | None = None, *, title: str = "") -> "Figure":
        """Return a Matplotlib figure, having saved it if `path` names a .png, .svg or .pdf."""
        figure = draw_figure(self._draw, title=title)
        if path is not None:
            save_figure(figure, path)
        return figure

    def _repr_html_(self) -> str:
        picture = base64.b64encode(_encoded(self.plot(), "png", dpi=90)).decode()
        summary = html.escape(repr(self))
        return (
            f"<div><code>{summary}</code><br>"
            f'<img alt="{summary}" style="max-width:100%" src="data:image/png;base64,{picture}">'
            "</div>"
        )


def draw_figure(draw: Callable[["Figure"], None], *, title: str = "") -> "Figure":
    """A figure of 11 by 3.5 inches, which `draw` fills and may resize."""
    from matplotlib.figure import Figure

    with styled():
        figure = Figure(figsize=(11, 3.5), layout="constrained")
        draw(figure)
        if title:
            figure.suptitle("".join(filter(str.isprintable, title)), fontweight="bold")
    return figure


def check_figure_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"{path}: end the name with one of {' '.join(FIGURE_SUFFIXES)}")


def save_figure(figure: "Figure", path: PathLike) -> None:
    check_figure_path(path)
    write_bytes(path, _encoded(figure, Path(path).suffix[1:].lower(), dpi=130))


def png_bytes(figure: "Figure") -> bytes:
    return _encoded(figure, "png", dpi=130)


def _encoded(figure: "Figure", kind: str, *, dpi: int) -> bytes:
    with styled():
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
        yield


def height_for_rows(count: int) -> float:
    """The inches that a figure needs for `count` labelled rows, with its titles and time axis."""
    return min(1.4 + _ROW_INCHES * max(count, 4), _TALLEST_INCHES)


def draw_segments(
    axes: "Axes", segments: Sequence[Segment], rows: Sequence[str] | None = None
) -> None:
    """A bar for each segment in the row of its label, paler where the model is less sure.

    `rows` lists the labels from the top; by default they come in order of appearance.
    """
    from matplotlib.colors import to_rgba

    rows = list(dict.fromkeys(s.label for s in segments)) if rows is None else rows
    for row, label in enumerate(rows):
        own = [s for s in segments if s.label == label]
        sureness = [1 if s.confidence is None else min(max(s.confidence, 0), 1) for s in own]
        colours = [to_rgba(BLUE, 0.15 + 0.85 * value) for value in sureness]
        spans = [(s.start, s.end - s.start) for s in own]
        axes.broken_barh(spans, (row - 0.4, 0.8), facecolors=colours)
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    axes.grid(axis="y", color=GREY, alpha=0.2)
    axes.set_axisbelow(True)


def time_axis(axes: "Axes", seconds: float) -> None:
    """Run the x axis from 0 to `seconds`, in minutes and seconds."""
    from matplotlib.ticker import MultipleLocator

    steps = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)
    step = next((step for step in steps if seconds <= 14 * step), seconds // 12)
    axes.set_xlim(0, max(seconds, 1))
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(lambda time, _: f"{time // 60:.0f}:{time % 60:02.0f}")
    axes.set_xlabel("time (m:ss)")
