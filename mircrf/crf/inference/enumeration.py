"""Exact inference on a small graph with loops, by scoring every labelling."""

import numpy as np

from mircrf.crf.inference.beliefs import PairScores, score_labels
from mircrf.errors import InputError

_MOST_LABELLINGS = 2**16
_SCORES_AT_ONCE = 2**20


def infer(
    edges: np.ndarray, scores: PairScores, *, best: bool = False
) -> tuple[np.ndarray, PairScores]:
    """Return each example's log Z and the marginals, or the same of its `best` labelling alone."""
    n_examples, n_nodes, n_labels = scores.unary.shape
    if n_labels**n_nodes > _MOST_LABELLINGS:
        problem = f"{n_nodes} nodes of {n_labels} labels have over {_MOST_LABELLINGS} labellings"
        raise InputError(f"{problem}, too many for exact inference")
    labellings = np.array(np.unravel_index(np.arange(n_labels**n_nodes), [n_labels] * n_nodes)).T
    parts = np.eye(n_labels)[labellings].reshape(len(labellings), -1)
    pairs = np.arange(len(edges)), labellings[:, edges[:, 0]], labellings[:, edges[:, 1]]
    coupling = scores.pair[pairs].sum(axis=1, dtype=float)

    unary = scores.unary.reshape(n_examples, -1)
    totals, winners = np.empty(n_examples), np.empty(n_examples, int)
    marginals, popularity = np.empty(unary.shape), np.zeros(len(labellings))
    size = _SCORES_AT_ONCE // len(labellings)
    for block in (slice(first, first + size) for first in range(0, n_examples, size)):
        table = _sums(unary[block], parts) + coupling
        winners[block], top = table.argmax(axis=1), table.max(axis=1)
        weights = np.exp(table - top[:, None], out=table)
        mass = weights.sum(axis=1)
        totals[block] = top + np.log(mass)
        marginals[block] = weights @ parts / mass[:, None]
        popularity += (1 / mass) @ weights
    if best:
        return score_labels(edges, scores, labellings[winners])
    together = ((parts.T * popularity) @ parts).reshape(n_nodes, n_labels, n_nodes, n_labels)
    of_edges = together[edges[:, 0], :, edges[:, 1]]
    return totals, PairScores(marginals.reshape(scores.unary.shape), of_edges)


def _sums(unary: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """``unary @ parts.T``, where a forbidden label that a labelling lacks adds 0, not NaN."""
    forbidden = np.isneginf(unary)
    sums = np.where(forbidden, 0, unary) @ parts.T
    if forbidden.any():
        sums[forbidden @ parts.T > 0] = -np.inf
    return sums
