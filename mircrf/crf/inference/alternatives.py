"""Paths other than the best: the runners-up and random draws, both traced backwards."""

import heapq
from collections.abc import Callable
from itertools import count

import numpy as np

from mircrf.crf.inference.graph import GraphScores, log_arrays
from mircrf.crf.inference.state_graph import StateGraph

# Given a frame and its state, the states that can precede it and the score of coming from each.
# The frame after the last has one state, which every final state precedes.
Predecessors = Callable[[int, int], tuple[np.ndarray, np.ndarray]]


def n_best_paths(graph: StateGraph, scores: GraphScores, n: int) -> list[tuple[np.ndarray, float]]:
    """The `n` best state paths of one sequence, with their scores; fewer if no more exist.

    Every path is an earlier one with one more detour, whose regret is known from the table of
    best prefixes. Taking detours in order of total regret lists the paths in order of score.
    """
    from mircrf.crf.inference.kernels.graph import MAX

    predecessors, shift = _predecessors(graph, scores, MAX)
    n_frames, tie_breaker = len(scores.unary), count(1)
    best = shift + predecessors(n_frames, 0)[1].max()
    detours = [(0.0, 0, np.zeros(n_frames + 1, np.int64), n_frames, 0)]
    found: list[tuple[np.ndarray, float]] = []
    while detours and len(found) < n:
        regret, _, parent, frame, state = heapq.heappop(detours)
        path = parent.copy()
        path[frame] = state
        for t in range(frame, 0, -1):
            states, arrivals = predecessors(t, path[t])
            ranked = np.argsort(-arrivals, kind="stable")[: n - len(found)]
            path[t - 1] = states[ranked[0]]
            for other in ranked[1:][arrivals[ranked[1:]] > -np.inf]:
                total = regret + arrivals[ranked[0]] - arrivals[other]
                heapq.heappush(detours, (total, next(tie_breaker), path, t - 1, states[other]))
        found.append((path[:-1], best - regret))
        detours = heapq.nsmallest(n - len(found), detours)
    return found


def sample_paths(
    graph: StateGraph, scores: GraphScores, n: int, random: np.random.Generator
) -> np.ndarray:
    """Draw (n, frames) states from the distribution over one sequence's paths."""
    from mircrf.crf.inference.kernels.graph import LOG_SUM

    predecessors, _ = _predecessors(graph, scores, LOG_SUM)
    paths = np.zeros((len(scores.unary) + 1, n), np.int64)
    for t in range(len(scores.unary), 0, -1):
        for state in np.unique(paths[t]):
            states, arrivals = predecessors(t, state)
            (draws,) = np.nonzero(paths[t] == state)
            odds = np.exp(arrivals - arrivals.max())
            paths[t - 1, draws] = random.choice(states, len(draws), p=odds / odds.sum())
    return paths[:-1].T


def _predecessors(
    graph: StateGraph, scores: GraphScores, semiring: tuple[int, ...]
) -> tuple[Predecessors, float]:
    """Also returns what normalising has taken off the scores at the end."""
    from mircrf.crf.inference.kernels.graph import forward

    arrays, n_frames = log_arrays(graph, scores), len(scores.unary)
    alpha, scale = np.empty((n_frames + 1, len(graph.labels))), np.empty(n_frames)
    forward(graph._indices, arrays, semiring, 0, (alpha, scale))
    order, entering = graph._edges_by(graph.targets)

    def predecessors(t: int, state: int) -> tuple[np.ndarray, np.ndarray]:
        if t == n_frames:
            return np.flatnonzero(graph.final), alpha[t, graph.final]
        edges = order[entering[state] : entering[state + 1]]
        arrivals = alpha[t, graph.sources[edges]] + scores.transition[edges]
        if scores.varying is not None:
            arrivals += scores.varying[t, graph.kinds[edges]]
        return graph.sources[edges], arrivals

    return predecessors, scale.sum()
