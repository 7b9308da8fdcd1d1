"""The best path through a graph too large to score every state in every frame.

Time and memory are linear in the frames. Beyond one pass over them, they do not depend on the
number of states.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mircrf.crf.inference.kernels.lattice_search import OUTSIDE, Rows, search


@dataclass(frozen=True)
class SearchGraph:
    """A path is `OUTSIDE`, then in the graph for at least a frame, then `OUTSIDE` again.

    A frame x in state s scores ``holding[s] . x``, plus ``entering[s] . x`` if the path has just
    come there. `edges` are (source, target, score); staying is free. `start` and `end` score the
    first and last state. Any state s may also jump to one of the `landings`, for `leaving[s]`.
    """

    holding: np.ndarray
    entering: np.ndarray
    edges: Sequence[tuple[int, int, float]]
    start: np.ndarray
    end: np.ndarray
    landings: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    leaving: np.ndarray | float = -np.inf


def beam_path(
    graph: SearchGraph, frames: np.ndarray, outside: np.ndarray, *, beam: float, width: int
) -> tuple[np.ndarray, float]:
    """Each frame's state, and the path's score; -inf if no path survives.

    `outside` scores each frame spent outside. A frame keeps at most `width` states, within `beam`
    of its best. In a large graph, the frames take turns at trying the starts and the landings.
    """
    sources, targets, scores = np.array(sorted(graph.edges), float).reshape(-1, 3).T.copy()
    edges = _rows(sources, targets, scores, len(graph.start))
    room = len(frames) * min(width, len(graph.start), np.iinfo(np.int16).max)
    path = np.full(len(frames), OUTSIDE)
    score = search(
        np.ascontiguousarray(frames, np.float32),
        np.ascontiguousarray(outside, float),
        _sparse(graph.holding),
        _sparse(graph.entering),
        edges,
        np.ascontiguousarray(graph.start, float),
        np.ascontiguousarray(graph.end, float),
        np.ascontiguousarray(graph.landings, np.int64),
        np.full(len(graph.start), graph.leaving, float),
        float(beam),
        np.empty(room, np.int32),
        np.empty(room, np.int16),
        path,
    )
    return path, score


def _sparse(matrix: np.ndarray) -> Rows:
    rows, columns = np.nonzero(matrix)
    return _rows(rows, columns, matrix[rows, columns], len(matrix))


def _rows(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, count: int) -> Rows:
    starts = np.searchsorted(rows, np.arange(count + 1))
    return starts, columns.astype(np.int64), values.astype(float)
