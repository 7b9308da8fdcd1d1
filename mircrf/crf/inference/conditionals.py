"""The pseudo-likelihood of a pairwise graph: each node's label given those of all the others."""

import numpy as np

from mircrf.crf.inference.beliefs import PairScores


def pseudo_loss(
    edges: np.ndarray, scores: PairScores, chosen: np.ndarray
) -> tuple[float, PairScores]:
    """Return ``-sum log P(y_v | the other nodes, x)``, and its gradient in the potentials.

    `chosen` is (examples, nodes, labels), and true at each node's label.
    """
    n_examples, n_nodes, n_labels = chosen.shape
    first, second = edges.T
    # With labels before nodes, the sums over labels run along whole rows.
    given = chosen.transpose(0, 2, 1).astype(scores.unary.dtype, order="C")
    coupling = np.zeros((n_labels, n_nodes, n_labels, n_nodes), given.dtype)
    coupling[:, first, :, second] = scores.pair
    coupling[:, second, :, first] = scores.pair.transpose(0, 2, 1)
    rows = given.reshape(n_examples, -1)
    local = (rows @ coupling.reshape(rows.shape[1], -1)).reshape(given.shape)
    local += scores.unary.transpose(0, 2, 1)
    local -= local.max(axis=1, keepdims=True)
    weights = np.exp(local)
    mass = weights.sum(axis=1, keepdims=True)
    loss = np.log(mass).sum(dtype=float) - (local * given).sum(dtype=float)
    surplus = weights / mass - given
    together = (rows.T @ surplus.reshape(rows.shape)).reshape(coupling.shape)
    of_edges = together[:, first, :, second] + together[:, second, :, first].transpose(0, 2, 1)
    return float(loss), PairScores(surplus.transpose(0, 2, 1), of_edges)
