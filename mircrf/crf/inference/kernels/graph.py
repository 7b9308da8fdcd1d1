"""Recursions over the edges of a `StateGraph`.

`graph` is ``(sources, targets, kinds, labels)``. `scores` is ``(unary, transition, varying,
initial, final)``, in the units of the semiring; `varying` has no rows if it is absent.
"""

import numpy as np

from mircrf.crf.inference.in_numpy import GRAPH_FLOOR
from mircrf.crf.inference.kernels.jit import kernel

Arrays = tuple[np.ndarray, ...]

# The semirings: sums of probabilities, sums of log probabilities, maxima of log probabilities.
# Numba sees a type in each length of tuple, so each gets code of its own with no test left in it.
Semiring = tuple[int, ...]
SUM, LOG_SUM, MAX = (0,), (0, 0), (0, 0, 0)


@kernel
def _plus(a: float, b: float, semiring: Semiring) -> float:
    if len(semiring) == len(SUM):
        return a + b
    high, low = max(a, b), min(a, b)
    if len(semiring) == len(MAX) or low <= high - 40:
        return high
    return high + np.log1p(np.exp(low - high))


@kernel
def _times(a: float, b: float, semiring: Semiring) -> float:
    return a * b if len(semiring) == len(SUM) else a + b


@kernel
def _inverse(a: float, semiring: Semiring) -> float:
    return 1 / a if len(semiring) == len(SUM) else -a


@kernel
def _probability(a: float, semiring: Semiring) -> float:
    return a if len(semiring) == len(SUM) else np.exp(a)


@kernel
def _zero(semiring: Semiring) -> float:
    return 0.0 if len(semiring) == len(SUM) else -np.inf


@kernel
def _floored(a: float, semiring: Semiring) -> float:
    return max(a, GRAPH_FLOOR) if len(semiring) == len(SUM) else a


@kernel
def _logarithm(a: float, semiring: Semiring) -> float:
    return np.log(a) if len(semiring) == len(SUM) else a


@kernel
def _dot(a: np.ndarray, b: np.ndarray, semiring: Semiring) -> float:
    total = _zero(semiring)
    for s in range(len(a)):
        total = _plus(total, _times(a[s], b[s], semiring), semiring)
    return total


@kernel
def _edge_weights(graph: Arrays, scores: Arrays, t: int, semiring: Semiring) -> np.ndarray:
    kinds, transition, varying = graph[2], scores[1], scores[2]
    if not len(varying):
        return transition
    weights = np.empty_like(transition)
    for e in range(len(kinds)):
        weights[e] = _times(transition[e], varying[t, kinds[e]], semiring)
    return weights


@kernel
def forward(graph: Arrays, scores: Arrays, semiring: Semiring, first: int, tables: Arrays) -> None:
    """Fill ``alpha[1:]`` with normalised messages from frame `first` on, given ``alpha[0]``."""
    sources, targets, _, labels = graph
    unary, initial, alpha, scale = scores[0], scores[3], tables[0], tables[1]
    for t in range(first, min(first + len(alpha) - 1, len(unary))):
        before, now = alpha[t - first], alpha[t - first + 1]
        for s in range(len(now)):
            now[s] = _zero(semiring) if t else initial[s]
        weights = _edge_weights(graph, scores, t, semiring)
        for e in range(len(sources) if t else 0):
            arriving = _times(before[sources[e]], weights[e], semiring)
            now[targets[e]] = _plus(now[targets[e]], arriving, semiring)
        total = _zero(semiring)
        for s in range(len(now)):
            now[s] = _floored(_times(now[s], unary[t, labels[s]], semiring), semiring)
            total = _plus(total, now[s], semiring)
        scale[t] = total
        if total > -np.inf:
            for s in range(len(now)):
                now[s] = _times(now[s], _inverse(total, semiring), semiring)


@kernel
def _backward(
    graph: Arrays, scores: Arrays, semiring: Semiring, first: int, tables: Arrays, counts: Arrays
) -> float:
    """Carry `beta` back over the frames that `forward` filled, adding marginals to `counts`.

    Returns the risk: rounding messages up has moved log Z by about ``risk * GRAPH_FLOOR``.
    """
    sources, targets, kinds, labels = graph
    unary, (alpha, scale, beta) = scores[0], tables
    label_counts, edge_counts, kind_counts = counts
    message, risk = np.empty_like(beta), 0.0
    for t in range(min(first + len(alpha) - 1, len(unary)) - 1, first - 1, -1):
        before, now = alpha[t - first], alpha[t - first + 1]
        normaliser = _inverse(_dot(now, beta, semiring), semiring)
        unscale = _inverse(scale[t], semiring)
        label, mass = labels[0], 0.0  # Neighbours mostly share a label: sum them in a register.
        for s in range(len(now)):
            if labels[s] != label:
                label_counts[t, label] += mass
                label, mass = labels[s], 0.0
            ahead = _times(beta[s], normaliser, semiring)
            mass += _probability(_times(now[s], ahead, semiring), semiring)
            ahead = _times(ahead, unscale, semiring)
            message[s] = _floored(_times(ahead, unary[t, label], semiring), semiring)
            beta[s] = _zero(semiring)
            risk += ahead
        label_counts[t, label] += mass
        weights = _edge_weights(graph, scores, t, semiring)
        for e in range(len(sources) if t else 0):
            ahead = _times(weights[e], message[targets[e]], semiring)
            beta[sources[e]] = _plus(beta[sources[e]], ahead, semiring)
            mass = _probability(_times(before[sources[e]], ahead, semiring), semiring)
            edge_counts[e] += mass
            if len(kind_counts):
                kind_counts[t, kinds[e]] += mass
    return risk


@kernel
def forward_backward(
    graph: Arrays, scores: Arrays, semiring: Semiring, jobs: np.ndarray, counts: Arrays
) -> np.ndarray:
    """Return log Z of each sequence and add its marginals, or return NaN if rounding up matters.

    A row of `jobs` is a sequence's first frame, its end, and how many frames of forward messages
    to hold at a time. The others are recomputed from checkpoints.
    """
    unary, transition, varying, initial, final = scores
    log_z, table = np.zeros(len(jobs)), np.zeros((jobs[:, 2].max() + 1, len(initial)))
    for job in range(len(jobs)):
        start, end, block = jobs[job, 0], jobs[job, 1], jobs[job, 2]
        own = (unary[start:end], transition, varying[start:end], initial, final)
        found = (counts[0][start:end], np.zeros(len(transition)), counts[2][start:end])
        alpha, scale = table[: block + 1], np.empty(end - start)
        checkpoints = np.empty(((end - start - 1) // block + 1, len(initial)))
        for b in range(len(checkpoints)):
            for s in range(len(initial)):
                checkpoints[b, s] = alpha[0, s] = alpha[block, s]
            forward(graph, own, semiring, b * block, (alpha, scale))
        ending = _dot(alpha[(end - start - 1) % block + 1], final, semiring)
        for t in range(len(scale)):
            log_z[job] += _logarithm(scale[t], semiring)
        log_z[job] += _logarithm(ending, semiring)
        if log_z[job] == -np.inf:
            continue
        found[0].fill(0)  # An attempt that gave up has left its counts.
        found[2].fill(0)
        beta, risk = final.copy(), 0.0
        for b in range(len(checkpoints) - 1, -1, -1):
            if b < len(checkpoints) - 1:
                for s in range(len(initial)):
                    alpha[0, s] = checkpoints[b, s]
                forward(graph, own, semiring, b * block, (alpha, scale))
            risk += _backward(graph, own, semiring, b * block, (alpha, scale, beta), found)
        if len(semiring) == len(SUM) and not risk * GRAPH_FLOOR < 1e-16:
            log_z[job] = np.nan
            continue
        for e in range(len(transition)):
            counts[1][e] += found[1][e]
    return log_z


@kernel
def viterbi(
    graph: Arrays, scores: Arrays, leaving: np.ndarray, only_entry: np.ndarray, beam: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the best path's score, its states, and the edge into each frame.

    Edges are sorted by source; those of state s are ``leaving[s]:leaving[s + 1]``. Only states
    within `beam` of the best are visited. `only_entry` is the edge into each state that has just
    one, and -1 for the others, which alone need a back-pointer.
    """
    sources, targets, kinds, labels = graph
    unary, transition, varying, initial, final = scores
    n_frames, n_states = len(unary), len(labels)
    reached, entry = initial.copy(), np.zeros(n_states, np.uint32)
    candidates, n_candidates = np.arange(n_states + 1).astype(np.uint32), n_states
    alive, alive_scores, n_alive = np.empty(n_states, np.uint32), np.empty(n_states), 0
    trail, trail_ends = np.empty(2 * n_states, np.uint32), np.zeros(n_frames + 1, np.int64)
    for t in range(n_frames):
        for a in range(n_alive):
            for e in range(leaving[alive[a]], leaving[alive[a] + 1]):
                score, state = alive_scores[a] + transition[e], targets[e]
                if len(varying):
                    score += varying[t, kinds[e]]
                if score > reached[state]:
                    candidates[n_candidates] = state
                    n_candidates += reached[state] == -np.inf
                    reached[state], entry[state] = score, e
        best, used = -np.inf, trail_ends[t]
        for c in range(n_candidates):
            state = candidates[c]
            reached[state] += unary[t, labels[state]] + (final[state] if t == n_frames - 1 else 0)
            best = max(best, reached[state])
        if used + n_candidates > len(trail):
            trail = np.concatenate((trail, trail))
        n_alive = 0
        for c in range(n_candidates):
            state = candidates[c]
            if reached[state] >= best - beam and reached[state] > -np.inf:
                alive[n_alive], alive_scores[n_alive] = state, reached[state]
                n_alive += 1
                trail[used] = entry[state]
                used += only_entry[state] < 0
            reached[state] = -np.inf
        trail_ends[t + 1], n_candidates = used, 0
    states, edges = np.zeros(n_frames, np.int64), np.zeros(n_frames, np.int64)
    if not n_alive:
        return -np.inf, states, edges
    winner = alive_scores[:n_alive].argmax()
    states[-1] = alive[winner]
    for t in range(n_frames - 1, 0, -1):
        edges[t] = only_entry[states[t]]
        for edge in trail[trail_ends[t] : trail_ends[t + 1]]:
            if targets[edge] == states[t]:
                edges[t] = edge
        states[t - 1] = sources[edges[t]]
    return alive_scores[winner], states, edges
