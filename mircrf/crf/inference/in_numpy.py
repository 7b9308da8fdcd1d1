"""Recursions in NumPy, for jobs too small to repay loading Numba, let alone compiling."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from mircrf.crf.inference.state_graph import StateGraph

Arrays = tuple[np.ndarray, ...]

GRAPH_FLOOR = 1e-140  # so that no product of two, times an ordinary weight, is denormal
_DRIFT = 1e-8  # by which rounding may change the sum of a frame's marginals
_FEW_LABELS = 48  # among which it is quicker to score every move than to choose
_ALLOWANCE = 3.0  # seconds
_seconds_left = _ALLOWANCE


def suffices(seconds: float) -> bool:
    """Whether to spend about so long here. A process that keeps coming back gets the kernels."""
    global _seconds_left
    _seconds_left -= seconds
    return _seconds_left > 0


def load_kernels() -> None:
    """Use the compiled recursions from now on, even for jobs too small to repay loading them.

    Their last digits differ from NumPy's, so call this where answers must not depend on what the
    process has done before.
    """
    suffices(np.inf)


def defer_kernels() -> None:
    """Judge the next job by its own size, as a new process would, unless told to `load_kernels`.

    For a server that someone is waiting on, where many small jobs must not end in a compilation.
    """
    global _seconds_left
    if math.isfinite(_seconds_left):
        _seconds_left = _ALLOWANCE


def floored_exp(logs: np.ndarray, floor: float) -> np.ndarray:
    """Exponentiate in place, rounding up to `floor`, which keeps slow denormal numbers out."""
    return np.exp(np.maximum(logs, math.log(floor), out=logs), out=logs)


def forward_backward(
    unary: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Scaled forward-backward on dense chains.

    Parameters
    ----------
    unary : (frames, labels)
        Logarithms, unlike the next two.
    moves : (previous label, label)
    stays : (frames, labels) or (0, labels)
        Added to the diagonal of `moves` on the step into each frame; 0 at a sequence's first.
        Overwritten with the marginals of staying.
    offsets : (sequences + 1,)
    floor : float
        Messages are rounded up to this.

    Returns
    -------
    marginals : (frames, labels)
    counts : the expected number of each of the `moves`
    log_scale : (frames,), whose sum over a sequence is its log Z
    risk : float
        Rounding up has changed log Z by no more than a few times ``risk * floor``.
    """
    peaks = unary.max(axis=1)
    emission = floored_exp(unary - peaks[:, None], floor)
    alpha, beta, onward = np.empty_like(emission), np.ones_like(emission), np.zeros_like(emission)
    scale = np.empty(len(emission), emission.dtype)
    least = np.full(len(moves), floor, emission.dtype)  # a scalar is converted at every call
    for first, end in pairwise(offsets):
        reach = np.ones_like(moves[0])
        for t in range(first, end):
            reach *= emission[t]
            scale[t] = total = np.add.reduce(np.maximum(reach, least, out=reach))
            row = np.divide(reach, total, out=alpha[t])
            reach = row.dot(moves)
            if t + 1 < len(stays):
                reach += row * stays[t + 1]
        emission[first:end] /= scale[first:end, None]
        row = beta[end - 1]
        for t in range(end - 1, first, -1):
            message = np.maximum(emission[t] * row, least, out=onward[t - 1])
            earlier = moves.dot(message)
            if len(stays):
                earlier += message * stays[t]
            row = np.divide(earlier, earlier.dot(alpha[t - 1]), out=beta[t - 1])
    leverage = beta.sum(axis=1)
    if len(stays):
        stays[1:] *= alpha[:-1]
        leverage += np.vecdot(beta, stays)
        stays[1:] *= onward[:-1]
    log_scale, risk = np.log(scale, dtype=float) + peaks, float((leverage / scale).sum())
    return alpha * beta, moves * (alpha.T @ onward), log_scale, risk


def viterbi(
    unary: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sequence's best score and every frame's label, skipping moves that cannot win.

    A label that trails the leader by more than it could gain on any one move is dominated.
    Staying, and moving to the leader itself, are scored apart: the leader has no edge there.

    Parameters
    ----------
    unary : (frames, labels)
    moves : (previous label, label), with -inf on the diagonal
    stays : (frames, labels) or (1, labels)
        The score of keeping a label on the step into each frame.
    offsets : (sequences + 1,)
    """

    @cache
    def bars(leader: int) -> np.ndarray:
        """The least score, relative to the leader's, at which each label may still win a move."""
        gains = moves - moves[leader]
        gains[:, leader] = -np.inf
        return -np.fmax.reduce(gains, axis=1)

    stays, moves_back = np.broadcast_to(stays, unary.shape), moves.T.copy()
    delta, path = unary.copy(), np.empty(len(unary), np.int64)
    leads = np.empty(len(unary))
    for first, end in pairwise(offsets):
        for t in range(first + 1, end):
            before = delta[t - 1]
            leader = before.argmax()
            leads[t - 1] = lead = before[leader]
            before -= lead
            if len(moves) <= _FEW_LABELS:
                best = np.maximum.reduce(moves + before[:, None])
            else:
                (rivals,) = (before >= bars(leader)).nonzero()
                arrivals = moves.take(rivals, axis=0)
                arrivals += before[rivals, None]
                best = np.maximum.reduce(arrivals, initial=-np.inf)
                best[leader] = np.maximum.reduce(before + moves_back[leader])
            delta[t] += np.maximum(best, before + stays[t], out=best)
        label = path[end - 1] = delta[end - 1].argmax()
        leads[end - 1] = delta[end - 1, label]
        for t in range(end - 1, first, -1):
            arrivals = delta[t - 1] + moves_back[label]
            arrivals[label] = delta[t - 1, label] + stays[t, label]
            label = path[t - 1] = arrivals.argmax()
    leads[np.isnan(leads)] = -np.inf  # from subtracting the lead of a frame that no path reaches
    return np.add.reduceat(leads, offsets[:-1]), path


class _Forward:
    """One sequence's forward pass on a graph, in logarithms, a stride of frames at a time.

    What a path scores along a run does not depend on how it came there, so that is summed for all
    frames at once, and only the junctions need a recursion. `scores` are as
    `kernels/graph.py` describes.
    """

    def __init__(self, graph: StateGraph, scores: Arrays, combine: np.ufunc) -> None:
        unary, transition, varying, initial, final = scores
        runs, frames, by_kind = graph._runs, len(unary), varying[1:].T.copy()

        def leaving(source: int, edge: int) -> np.ndarray:
            steps = self.along[source, :-1] + transition[edge]
            return steps + by_kind[graph.kinds[edge]] if len(varying) else steps

        shown, label_of = np.unique(graph.labels, return_inverse=True)
        self.along = unary.T[shown][label_of]  # (states, frames): the score since the junction
        self.along[:, 0] += initial
        self.along[np.bincount(graph.targets, minlength=len(initial)) == 0, 1:] = -np.inf
        for source, edge, target in runs.links:
            self.along[target, 1:] += leaving(source, edge)
        ends, width = graph.sources[runs.merging], len(runs.bounds)
        self.ways = np.zeros((frames, len(ends)), order="F")  # the score by each merging edge
        for column, edge in enumerate(runs.merging):
            self.ways[1:, column] = leaving(ends[column], edge)

        # Rows of zeros come first, for runs that were under way when the sequence began.
        lead = runs.depth.max() + 1
        self.table = np.zeros((lead + frames) * width)
        self.arrived = self.table.reshape(-1, width)[lead:]  # (frames, junctions)
        starts = (lead - runs.depth) * width + runs.junction  # in the table, at frame 0
        self.last = starts + (frames - 1) * width
        origins = starts[ends] + width * np.arange(-1, runs.stride - 1)[:, None]
        self._stages = []
        for first, stop in (0, runs.early), (runs.early, width - 1):
            if stop > first:
                edges, bounds = slice(*runs.bounds[[first, stop]]), runs.bounds[first : stop + 1]
                parts = self.ways[:, edges], self.arrived[:, first:stop], origins[:, edges].copy()
                self._stages.append((*parts, bounds[:-1] - bounds[0], np.diff(bounds)))
        self._firsts = range(1, frames, runs.stride)
        for ways, arrived, earlier, places, bounds, _ in self.steps():
            ways += earlier.take(places)
            combine.reduceat(ways, bounds, axis=1, out=arrived)
        self.endings = self.table[self.last] + self.along[:, -1] + final

    def steps(self, direction: int = 1) -> Iterator[Arrays]:
        """For each stride's early junctions, then its late ones: their part of `ways` and of
        `arrived`; a part of the table, and where in it the ways set out; each one's first way,
        and its number of ways.
        """
        frames, width = self.arrived.shape
        for t in self._firsts[::direction]:
            block, earlier = slice(t, t + self._firsts.step), self.table[t * width :]
            for ways, arrived, origins, bounds, counts in self._stages[::direction]:
                yield ways[block], arrived[block], earlier, origins[: frames - t], bounds, counts


@np.errstate(all="ignore")
def graph_marginals(graph: StateGraph, scores: Arrays, out: np.ndarray) -> float:
    """Add one sequence's marginals of labels to `out`; return log Z, or NaN if rounding matters.

    Probability flows back from the end, and divides at each junction as the ways into it did.
    """
    runs, forward = graph._runs, _Forward(graph, scores, np.logaddexp)
    log_z, flows, marginals = np.logaddexp.reduce(forward.endings), forward.ways, forward.along
    for junction, (first, stop) in enumerate(pairwise(runs.bounds)):
        flows[:, first:stop] -= forward.arrived[:, junction, None].clip(min=np.finfo(float).min)
    is_possible = flows > -np.inf
    np.multiply(floored_exp(flows, GRAPH_FLOOR), is_possible, out=flows)
    forward.table[:] = marginals[:] = 0  # their memory is used again
    marginals[:, -1] = np.exp(forward.endings - log_z)
    np.add.at(forward.table, forward.last, marginals[:, -1])
    for shares, reached, earlier, places, _, counts in forward.steps(-1):
        shares *= reached.repeat(counts, axis=1)
        np.add.at(earlier, places.ravel(), shares.ravel())
    for source, flow in zip(graph.sources[runs.merging], flows[1:].T, strict=True):
        marginals[source, :-1] += flow
    for source, _, target in reversed(runs.links):
        marginals[source, :-1] += marginals[target, 1:]
    for label in np.unique(graph.labels):
        out[:, label] += marginals[graph.labels == label].sum(axis=0)
    return log_z if abs(marginals[:, 0].sum() - 1) < _DRIFT else np.nan


@np.errstate(invalid="ignore")
def graph_viterbi(graph: StateGraph, scores: Arrays) -> tuple[float, np.ndarray, np.ndarray]:
    """The score of one sequence's best path, its states, and the edge into each frame."""
    runs, forward = graph._runs, _Forward(graph, scores, np.maximum)
    link_into = {target: (source, edge) for source, edge, target in runs.links}
    ways_into, junctions = list(pairwise(runs.bounds.tolist())), runs.junction.tolist()
    frames, last = len(forward.ways), int(forward.endings.argmax())
    if not (total := forward.endings[last]) > -np.inf:
        return total, np.zeros(frames, np.int64), np.zeros(frames, np.int64)
    state, walked = last, []
    for t in range(frames - 1, 0, -1):
        if state in link_into:
            state, edge = link_into[state]
        else:
            first, stop = ways_into[junctions[state]]
            edge = runs.merging[first + forward.ways[t, first:stop].argmax()]
            state = int(graph.sources[edge])
        walked.append(edge)
    edges = np.array([0, *reversed(walked)], np.int64)
    return total, np.append(graph.sources[edges[1:]], last), edges
