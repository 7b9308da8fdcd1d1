"""Belief propagation: in logarithms for one example, and in odds for many with two labels.

``messages[e, side]`` goes along edge e into node ``edges[e, side]``; a node's belief is its own
score plus the messages into it. With two labels, a belief or a message is one number, the odds of
label 1, so a sweep needs no exponential. Examples are then the last axis, which vectorises.
"""

import numpy as np

from mircrf.crf.inference.kernels.choices import combine
from mircrf.crf.inference.kernels.jit import kernel, larger

_TOLERANCE = 1e-9


@kernel
def propagate(unary: np.ndarray, pair: np.ndarray, passing: tuple, best: bool) -> tuple:
    """Send messages in the way of `passing` until they settle; return the beliefs, and them."""
    (edges, schedule, sweeps, damping), n_labels = passing, unary.shape[1]
    beliefs, messages = unary.copy(), np.zeros((len(edges), 2, n_labels))
    terms, fresh = np.empty(n_labels), np.empty(n_labels)
    for _ in range(sweeps):
        change = 0.0
        for step in range(len(schedule)):
            e, side = schedule[step, 0], schedule[step, 1]
            receiver, sender = edges[e, side], edges[e, 1 - side]
            for j in range(n_labels):
                for i in range(n_labels):
                    coupling = pair[e, i, j] if side else pair[e, j, i]
                    terms[i] = beliefs[sender, i] - messages[e, 1 - side, i] + coupling
                fresh[j] = combine(terms, n_labels, best)
            for j in range(n_labels):
                move = (1 - damping) * (fresh[j] - fresh[0] - messages[e, side, j])
                messages[e, side, j] += move
                beliefs[receiver, j] += move
                change = max(change, abs(move))
        if change < _TOLERANCE:
            break
    return beliefs, messages


@kernel
def assign(settled: tuple, pair: np.ndarray, edges: np.ndarray, outwards: np.ndarray) -> np.ndarray:
    """Label each node given those before it, so that ties cannot mix two optima."""
    beliefs, messages = settled
    labels = np.full(len(beliefs), -1)
    for step in range(len(outwards)):
        e, side = outwards[step, 0], outwards[step, 1]
        receiver, sender = edges[e, side], edges[e, 1 - side]
        if labels[sender] < 0:
            labels[sender] = beliefs[sender].argmax()
        for j in range(beliefs.shape[1]):
            coupling = pair[e, labels[sender], j] if side else pair[e, j, labels[sender]]
            beliefs[receiver, j] += coupling - messages[e, side, j]
    for node in range(len(beliefs)):
        if labels[node] < 0:
            labels[node] = beliefs[node].argmax()
    return labels


@kernel
def propagate_odds(odds: np.ndarray, factors: np.ndarray, passing: tuple) -> np.ndarray:
    """As `propagate`: multiply the nodes' own `odds` by the messages, and return those."""
    (edges, schedule, sweeps, damping), n_examples = passing, odds.shape[1]
    messages = np.ones((len(edges), 2, n_examples))
    for _ in range(sweeps):
        change = 0.0
        for step in range(len(schedule)):
            e, side = schedule[step, 0], schedule[step, 1]
            receiver, sender = odds[edges[e, side]], odds[edges[e, 1 - side]]
            message, reply = messages[e, side], messages[e, 1 - side]
            neither, both = factors[e, 0, 0], factors[e, 1, 1]
            only_sender, only_receiver = factors[e, side, 1 - side], factors[e, 1 - side, side]
            for n in range(n_examples):
                present = only_receiver * reply[n] + both * sender[n]
                absent = neither * reply[n] + only_sender * sender[n]
                move = damping + (1 - damping) * present / (absent * message[n])
                message[n] *= move
                receiver[n] *= move
                change = larger(change, abs(move - 1))
        if change < _TOLERANCE:
            break
    return messages


@kernel
def join_edges(
    odds: np.ndarray,
    messages: np.ndarray,
    factors: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Add the edges' marginals to `counts`; return each example's sum of their log normalisers."""
    totals = np.zeros(odds.shape[1])
    for e in range(len(edges)):
        for n in range(len(totals)):
            first = odds[edges[e, 0], n] / messages[e, 0, n]
            second = odds[edges[e, 1], n] / messages[e, 1, n]
            only_first, only_second = factors[e, 1, 0] * first, factors[e, 0, 1] * second
            neither, both = factors[e, 0, 0], factors[e, 1, 1] * first * second
            total = neither + only_first + only_second + both
            counts[e, 0, 0] += neither / total
            counts[e, 0, 1] += only_second / total
            counts[e, 1, 0] += only_first / total
            counts[e, 1, 1] += both / total
            totals[n] += np.log(total)
    return totals
