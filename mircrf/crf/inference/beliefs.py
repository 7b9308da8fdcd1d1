"""Sum-product and max-product on an undirected graph: exact on a forest, loopy otherwise."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

_LOOPY_SWEEPS, _LOOPY_DAMPING = 200, 0.3


class PairScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    unary: np.ndarray  # (examples, nodes, labels)
    pair: np.ndarray  # (edges, label of the first node, label of the second); finite


def infer(
    edges: np.ndarray, scores: PairScores, *, best: bool = False
) -> tuple[np.ndarray, PairScores]:
    """Return each example's log Z and the marginals, or the same of its `best` labelling alone.

    With loops, log Z is the Bethe approximation and the marginals are its gradient.
    """
    from mircrf.crf.inference.kernels.beliefs import assign, propagate

    unary, pair = (np.ascontiguousarray(part, float) for part in scores)
    outwards, has_loops = _outward_schedule(edges, unary.shape[1])
    schedule = np.concatenate([outwards[::-1] ^ [0, 1], outwards])
    sweeps, damping = (_LOOPY_SWEEPS, _LOOPY_DAMPING) if has_loops else (1, 0.0)
    degrees = np.bincount(edges.ravel(), minlength=unary.shape[1])
    totals, counts = np.empty(len(unary)), PairScores(np.zeros(unary.shape), np.zeros(pair.shape))
    for example, own in enumerate(unary):
        beliefs, messages = propagate(own, pair, edges, schedule, sweeps, damping, best)
        if best:
            labels = assign(beliefs, messages, pair, edges, outwards)
            nodes, pairs = (np.arange(len(own)), labels), (np.arange(len(edges)), *labels[edges].T)
            totals[example] = own[nodes].sum() + pair[pairs].sum()
            counts.unary[example][nodes] = 1
            counts.pair[pairs] += 1
        else:
            cavities = beliefs[edges] - messages
            joint = cavities[:, 0, :, None] + cavities[:, 1, None, :] + pair
            of_edges = np.logaddexp.reduce(joint, axis=(1, 2), keepdims=True)
            of_nodes = np.logaddexp.reduce(beliefs, axis=1)
            totals[example] = of_edges.sum() + (1 - degrees) @ of_nodes
            counts.unary[example] = np.exp(beliefs - of_nodes[:, None])
            counts.pair[:] += np.exp(joint - of_edges)
    return totals, counts


def _outward_schedule(edges: np.ndarray, n_nodes: int) -> tuple[np.ndarray, bool]:
    """Rows of (edge, receiving side) that lead away from the roots, and whether there are loops."""
    adjacency = coo_array((np.ones(len(edges)), edges.T), (n_nodes, n_nodes)).tocsr()
    n_components, component = csgraph.connected_components(adjacency, directed=False)
    roots = np.unique(component, return_index=True)[1]
    visits = [csgraph.breadth_first_order(adjacency, root, directed=False)[0] for root in roots]
    ranks = np.concatenate(visits).argsort()[edges]
    order = np.argsort(ranks.min(axis=1), kind="stable")
    return np.stack([order, ranks.argmax(axis=1)[order]], axis=1), len(
        edges
    ) > n_nodes - n_components
