"""Recursions in NumPy, for jobs too small to repay loading Numba, let alone compiling."""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from mircrf.crf.inference.state_graph import StateGraph

Arrays = tuple[np.ndarray, ...]

GRAPH_FLOOR = 1e-140  # so that no product of two, times an ordinary weight, is denormal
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
    for first, end in pairwise(offsets):
        reach = np.ones_like(moves[0])
        for t in range(first, end):
            if t > first:
                reach = alpha[t - 1] @ moves
                if len(stays):
                    reach += alpha[t - 1] * stays[t]
            reach = np.maximum(reach * emission[t], floor)
            scale[t] = reach.sum()
            np.divide(reach, scale[t], out=alpha[t])
        for t in range(end - 1, first, -1):
            message = np.maximum(emission[t] * beta[t] / scale[t], floor, out=onward[t - 1])
            earlier = moves @ message
            if len(stays):
                earlier += message * stays[t]
            np.divide(earlier, earlier @ alpha[t - 1], out=beta[t - 1])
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
            leads[t - 1] = before[leader]
            before -= before[leader]
            (rivals,) = (before >= bars(leader)).nonzero()
            arrivals = moves.take(rivals, axis=0)
            arrivals += before[rivals, None]
            best = arrivals.max(axis=0, initial=-np.inf)
            best[leader] = (before + moves_back[leader]).max()
            delta[t] += np.maximum(best, before + stays[t], out=best)
        label = path[end - 1] = delta[end - 1].argmax()
        leads[end - 1] = delta[end - 1, label]
        for t in range(end - 1, first, -1):
            arrivals = delta[t - 1] + moves_back[label]
            arrivals[label] = delta[t - 1, label] + stays[t, label]
            label = path[t - 1] = arrivals.argmax()
    leads[np.isnan(leads)] = -np.inf  # from subtracting the lead of a frame that no path reaches
    return np.add.reduceat(leads, offsets[:-1]), path


@np.errstate(all="ignore")
def graph_marginals(graph: StateGraph, scores: Arrays, out: np.ndarray) -> float:
    """Fill `out` with one sequence's marginals of labels; return log Z, or NaN if rounding matters.

    `scores` are probabilities, in the form that `kernels/graph.py` describes.
    """
    unary, transition, varying, initial, final = scores
    sources, targets, labels, n_states = graph.sources, graph.targets, graph.labels, len(initial)

    def step(t: int, message: np.ndarray, origins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        flow = message[origins] * transition
        if len(varying):
            flow *= varying[t][graph.kinds]
        return np.bincount(ends, flow, n_states)

    alpha, scale = np.empty((len(unary), n_states)), np.empty(len(unary))
    for t, row in enumerate(unary):
        reach = step(t, alpha[t - 1], sources, targets) if t else initial
        message = np.maximum(reach * row[labels], GRAPH_FLOOR)
        scale[t] = message.sum()
        np.multiply(message, 1 / scale[t], out=alpha[t])
    ending, leverage = alpha[-1] @ final, np.zeros(n_states)
    beta = final / ending
    for t in range(len(unary) - 1, -1, -1):
        out[t] = np.bincount(labels, alpha[t] * beta, out.shape[1])
        beta *= 1 / scale[t]
        leverage += beta
        beta = step(t, np.maximum(beta * unary[t][labels], GRAPH_FLOOR), targets, sources)
    return np.log(scale).sum() + np.log(ending) if leverage.sum() * GRAPH_FLOOR < 1e-16 else np.nan


def graph_viterbi(graph: StateGraph, scores: Arrays) -> tuple[float, np.ndarray, np.ndarray]:
    """The score of one sequence's best path, its states, and the edge into each frame."""
    unary, transition, varying, initial, final = scores

    def arrivals(t: int, edges: Any) -> np.ndarray:
        totals = delta[t - 1][graph.sources[edges]] + transition[edges]
        return totals + varying[t][graph.kinds[edges]] if len(varying) else totals

    delta = np.full((len(unary), len(initial)), -np.inf)
    delta[0] = initial + unary[0][graph.labels]
    for t in range(1, len(unary)):
        np.maximum.at(delta[t], graph.targets, arrivals(t, slice(None)))
        delta[t] += unary[t][graph.labels]
    order, entering = graph._edges_by(graph.targets)
    states, edges = np.zeros((2, len(unary)), np.int64)
    states[-1], total = (delta[-1] + final).argmax(), (delta[-1] + final).max()
    for t in range(len(unary) - 1 if total > -np.inf else 0, 0, -1):
        ways = order[entering[states[t]] : entering[states[t] + 1]]
        edges[t] = ways[arrivals(t, ways).argmax() if len(ways) > 1 else 0]
        states[t - 1] = graph.sources[edges[t]]
    return total, states, edges
