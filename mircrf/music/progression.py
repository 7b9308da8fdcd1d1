"""Chords in order, and the binary tree that groups them."""

from dataclasses import dataclass
from typing import NamedTuple

from mircrf.music.chord import Chord


@dataclass(frozen=True)
class Progression:
    """`bars`, if known, has the place of each chord in bars from 0, and then of the end."""

    names: tuple[str, ...]
    chords: tuple[Chord, ...]
    bars: tuple[float, ...] | None = None

    def __len__(self) -> int:
        return len(self.chords)


class Node(NamedTuple):
    """The chords from `start` up to, but excluding, `end`, which lead to the one at `head`."""

    start: int
    end: int
    head: int
    confidence: float = 1.0


@dataclass(frozen=True)
class Tree:
    """`nodes` has parents before their children and left before right, with the leaves."""

    chords: tuple[str, ...]
    nodes: tuple[Node, ...]

    def children(self, node: Node) -> tuple[Node, ...]:
        """The two nodes below this one, or none below a single chord."""
        if node.end - node.start == 1:
            return ()
        position = self.nodes.index(node)
        left = self.nodes[position + 1]
        # A subtree over n chords has 2n - 1 nodes.
        return left, self.nodes[position + 2 * (left.end - left.start)]
