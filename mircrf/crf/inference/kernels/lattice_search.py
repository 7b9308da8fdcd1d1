"""Beam search through a large graph whose states score frames by sparse linear functions."""

import numpy as np

from mircrf.crf.inference.kernels.jit import kernel

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # where each row starts, columns, values
OUTSIDE = -1
_OFFERS = 256  # the most entries, and the most jumps, that one frame tries
_BINS = 64


@kernel
def search(
    frames: np.ndarray,
    outside: np.ndarray,
    holding: Rows,
    entering: Rows,
    edges: Rows,
    start: np.ndarray,
    end: np.ndarray,
    landings: np.ndarray,
    leaving: np.ndarray,
    beam: float,
    kept: np.ndarray,
    back: np.ndarray,
    path: np.ndarray,
) -> float:
    """Fill `path` and return its score. `kept` and `back` have room for each frame's survivors."""
    n_frames, n_states = len(frames), len(start)
    width = len(kept) // n_frames
    first = np.zeros(n_frames + 1, np.int64)
    scores = np.zeros(width)
    # By state: the best way in from elsewhere, and its place among the last frame's survivors.
    arrival, origin = np.full(n_states, -np.inf), np.zeros(n_states, np.int64)
    place = np.full(n_states, -1)
    touched, totals = np.zeros(n_states, np.int64), np.zeros(n_states)
    bins = np.zeros(_BINS, np.int64)
    favourite = 0
    for state in range(n_states):
        favourite = state if start[state] > start[favourite] else favourite
    before, after, best, jump = 0.0, -np.inf, -np.inf, -np.inf
    jumper = last_frame = last_place = count = 0

    for t in range(n_frames):
        n, floor = count, max(best, before) - beam
        for i in range(count):
            touched[i] = kept[first[t] - count + i]
            place[touched[i]] = i
        for i in range(count):
            for edge in range(edges[0][touched[i]], edges[0][touched[i] + 1]):
                score = scores[i] + edges[2][edge]
                n = _offer(edges[1][edge], score, i, floor, arrival, origin, place, touched, n)
        if before >= floor:
            stride = 1 + n_states // _OFFERS if t else 1
            for state in range(t % stride, n_states + stride, stride):
                entry = state if state < n_states else favourite
                score = before + start[entry]
                n = _offer(entry, score, -1, floor, arrival, origin, place, touched, n)
        stride = 1 + len(landings) // _OFFERS
        for i in range(t % stride, len(landings), stride):
            n = _offer(landings[i], jump, jumper, floor, arrival, origin, place, touched, n)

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
        room = width
        for b in range(_BINS):
            bins[b] = min(bins[b], room)
            room -= bins[b]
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
def _offer(
    state: int,
    score: float,
    source: int,
    floor: float,
    arrival: np.ndarray,
    origin: np.ndarray,
    place: np.ndarray,
    touched: np.ndarray,
    n: int,
) -> int:
    """Note a way into `state`, and return how many states the frame has touched."""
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
