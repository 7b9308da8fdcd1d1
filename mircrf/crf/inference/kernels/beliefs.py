"""Belief propagation for one example.

``messages[e, side]`` goes along edge e into node ``edges[e, side]``; a node's belief is its own
score plus the messages into it. All are logarithms.
"""

import numpy as np

from mircrf.crf.inference.kernels.choices import combine
from mircrf.crf.inference.kernels.jit import kernel

_TOLERANCE = 1e-9


@kernel
def propagate(
    unary: np.ndarray,
    pair: np.ndarray,
    edges: np.ndarray,
    schedule: np.ndarray,
    sweeps: int,
    damping: float,
    best: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Send the messages of `schedule`, rows of (edge, side), until they settle."""
    n_labels = unary.shape[1]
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
def assign(
    beliefs: np.ndarray,
    messages: np.ndarray,
    pair: np.ndarray,
    edges: np.ndarray,
    outwards: np.ndarray,
) -> np.ndarray:
    """Label each node given those before it, so that ties cannot mix two optima."""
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
