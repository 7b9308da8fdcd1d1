"""The best path through a graph too large to score every state in every frame.

Time and memory are linear in the frames. Beyond one pass over them, they do not depend on the
number of states.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mircrf.crf.inference.kernels.jit import kernel

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # where each row starts, columns, values
_OUTSIDE = -1
_OFFERS = 256  # the most entries, and the most jumps, that one frame tries
_BINS = 64


@dataclass(frozen=True)
class SearchGraph:
    """A graph for beam search. A path is outside, then in it for a frame or more, then outside.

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

    def best_path(
        self, frames: np.ndarray, outside: np.ndarray, *, beam: float, width: int
    ) -> tuple[np.ndarray, float]:
        """Return each frame's state, or -1 outside, and the path's score; -inf if none survives.

        `outside` scores each frame spent outside. A frame keeps at most `width` states, within
        `beam` of its best. In a large graph, frames take turns at trying the starts and landings.
        """
        sources, targets, scores = np.array(sorted(self.edges), float).reshape(-1, 3).T.copy()
        edges = _rows(sources, targets, scores, len(self.start))
        start, end = (np.ascontiguousarray(part, float) for part in (self.start, self.end))
        landings = np.ascontiguousarray(self.landings, np.int64)
        jumps = landings, np.full(len(start), self.leaving, float)
        graph = (_sparse(self.holding), _sparse(self.entering), edges, start, end, *jumps)
        size = len(frames) * min(width, len(start), np.iinfo(np.int16).max)
        room = np.empty(size, np.int32), np.empty(size, np.int16)
        frames, path = np.ascontiguousarray(frames, np.float32), np.full(len(frames), _OUTSIDE)
        outside = np.ascontiguousarray(outside, float)
        return path, _search(frames, outside, graph, float(beam), room, path)


def _sparse(matrix: np.ndarray) -> Rows:
    rows, columns = np.nonzero(matrix)
    return _rows(rows, columns, matrix[rows, columns], len(matrix))


def _rows(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, count: int) -> Rows:
    starts = np.searchsorted(rows, np.arange(count + 1))
    return starts, columns.astype(np.int64), values.astype(float)


@kernel
def _search(
    frames: np.ndarray,
    outside: np.ndarray,
    graph: tuple,
    beam: float,
    room: tuple,
    path: np.ndarray,
) -> float:
    """Fill `path` and return its score. `kept` and `back` have room for each frame's survivors."""
    (holding, entering, edges, start, end, landings, leaving), (kept, back) = graph, room
    n_frames, n_states = len(frames), len(start)
    width = len(kept) // n_frames
    first = np.zeros(n_frames + 1, np.int64)
    scores = np.zeros(width)
    # By state: the best way in from elsewhere, and its place among the last frame's survivors.
    arrival, origin = np.full(n_states, -np.inf), np.zeros(n_states, np.int64)
    place = np.full(n_states, -1)
    touched, totals = np.zeros(n_states, np.int64), np.zeros(n_states)
    ways, bins = (arrival, origin, place, touched), np.zeros(_BINS, np.int64)
    zero: Any = np.intp(0)  # Numba would compile `_offer` anew for each literal that it is passed.
    favourite = zero
    for state in range(n_states):
        favourite = state if start[state] > start[favourite] else favourite
    before, after, best, jump = 0.0, -np.inf, -np.inf, -np.inf
    jumper = last_frame = last_place = count = zero

    for t in range(n_frames):
        n, floor = count, max(best, before) - beam
        for i in range(count):
            touched[i] = kept[first[t] - count + i]
            place[touched[i]] = i
        for i in range(count):
            for edge in range(edges[0][touched[i]], edges[0][touched[i] + 1]):
                score = scores[i] + edges[2][edge]
                n = _offer(edges[1][edge], score, i, floor, ways, n)
        if before >= floor:
            stride = 1 + n_states // _OFFERS if t else 1
            for state in range(t % stride, n_states + stride, stride):
                entry = state if state < n_states else favourite
                score = before + start[entry]
                n = _offer(entry, score, zero - 1, floor, ways, n)
        stride = 1 + len(landings) // _OFFERS
        for i in range(t % stride, len(landings), stride):
            n = _offer(landings[i], jump, jumper, floor, ways, n)

        best = -np.inf
        for i in range(n):
            state = touched[i]
            total = arrival[state]
            if total > -np.inf:
                total += _dot(entering, state, frames, t)
            if i < count and scores[i] >= total:
                total, origin[state] = scores[i], i
            totals[i] = total + _dot(holding, state, frames, t)
            best = max(best, totals[i])
            arrival[state], place[state] = -np.inf, -1

        # A histogram finds the score below which there is no more room.
        for b in range(_BINS):
            bins[b] = 0
        for i in range(n):
            if best - totals[i] < beam:
                bins[int((best - totals[i]) / beam * (_BINS - 1))] += 1
        free = width
        for b in range(_BINS):
            bins[b] = min(bins[b], free)
            free -= bins[b]
        before, after, count, jump = before + outside[t], after + outside[t], 0, -np.inf
        for i in range(n):
            if best - totals[i] < beam:
                b = int((best - totals[i]) / beam * (_BINS - 1))
                if bins[b]:
                    bins[b] -= 1
                    state, scores[count] = touched[i], totals[i]
                    kept[first[t] + count], back[first[t] + count] = state, origin[state]
                    if totals[i] + leaving[state] > jump:
                        jump, jumper = totals[i] + leaving[state], count
                    if totals[i] + end[state] > after:
                        after, last_frame, last_place = totals[i] + end[state], t, count
                    count += 1
        first[t + 1] = first[t] + count

    while after > -np.inf and last_place >= 0:
        path[last_frame] = kept[first[last_frame] + last_place]
        last_place, last_frame = back[first[last_frame] + last_place], last_frame - 1
    return after


@kernel
def _offer(state: int, score: float, source: int, floor: float, ways: tuple, n: int) -> int:
    """Note a way into `state`, and return how many states the frame has touched."""
    arrival, origin, place, touched = ways
    if score > floor and score > arrival[state]:
        arrival[state], origin[state] = score, source
        if place[state] < 0:
            place[state], touched[n] = n, state
            return n + 1
    return n


@kernel
def _dot(rows: Rows, row: int, frames: np.ndarray, t: int) -> float:
    total = 0.0
    for k in range(rows[0][row], rows[0][row + 1]):
        total += rows[2][k] * frames[t, rows[1][k]]
    return total
