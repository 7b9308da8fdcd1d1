"""What `parse_progression` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mircrf.io.figures import BLUE, GREY, Drawable
from mircrf.music.progression import Node, Tree
from mircrf.storage.atomic import PathLike
from mircrf.tasks.trees.formats import TREE_FORMATS, brackets, outline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHORD_INCHES, _LEVEL_INCHES, _WIDEST_INCHES, _TALLEST_INCHES = 0.6, 0.4, 100, 20


@dataclass(frozen=True, repr=False)
class HarmonyTree(Tree, Drawable):
    """A binary tree over a progression. `str` draws it in text.

    Attributes
    ----------
    chords
        The names of the leaves, in order.
    nodes
        Named tuples (start, end, head, confidence), from the root down and from left to right.
        A node groups ``chords[start:end]``, which lead to ``chords[head]``; `confidence` is the
        probability that they form a group.
    """

    @property
    def brackets(self) -> str:
        """The tree on one line, as in ``[[Dm7 G7] Cmaj7]``."""
        return brackets(self)

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        TREE_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        axes = figure.subplots()
        places: dict[Node, tuple[float, int]] = {}
        for node in reversed(self.nodes):
            below = [places[child] for child in self.children(node)]
            x, y = node.start + 0.0, 0
            if below:
                x, y = (below[0][0] + below[1][0]) / 2, 1 + max(below[0][1], below[1][1])
                (left, left_y), (right, right_y) = below
                path = [left, left, right, right], [left_y, y, y, right_y]
                axes.plot(*path, color=BLUE, alpha=0.2 + 0.8 * node.confidence)
            places[node] = x, y
            axes.text(
                x,
                y,
                self.chords[node.head],
                ha="center",
                va="center",
                color=GREY if below else "black",
                fontweight="normal" if below else "bold",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 2},
            )
        height = places[self.nodes[0]][1]
        axes.set(xlim=(-0.6, len(self.chords) - 0.4), ylim=(-0.5, height + 0.5))
        axes.set_axis_off()
        figure.set_size_inches(
            min(max(_CHORD_INCHES * len(self.chords), 4), _WIDEST_INCHES),
            min(1 + _LEVEL_INCHES * height, _TALLEST_INCHES),
        )

    def __str__(self) -> str:
        return outline(self).rstrip()

    def __repr__(self) -> str:
        shown = self.brackets
        return f"<HarmonyTree: {shown if len(shown) <= 200 else shown[:196] + ' ...'}>"
