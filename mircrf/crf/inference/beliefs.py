"""Sum-product and max-product on an undirected graph: exact on a forest, loopy otherwise."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

_LOOPY_SWEEPS, _LOOPY_DAMPING = 200, 0.3
_LARGEST_LOG_ODDS = 200  # the product of three such odds is still a float
_MESSAGES_AT_ONCE = 2**19


class PairScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    unary: np.ndarray  # (examples, nodes, labels)
    pair: np.ndarray  # (edges, label of the first node, label of the second); finite


class _Passing(NamedTuple):
    """How messages are sent: along rows of (edge, receiving side), inwards and then outwards."""

    edges: np.ndarray
    schedule: np.ndarray
    sweeps: int
    damping: float


def infer(
    edges: np.ndarray, scores: PairScores, *, best: bool = False
) -> tuple[np.ndarray, PairScores]:
    """Return each example's log Z and the marginals, or the same of its `best` labelling alone.

    With loops, log Z is the Bethe approximation and the marginals are its gradient.
    """
    scores = PairScores(*(np.ascontiguousarray(part, float) for part in scores))
    outwards, has_loops = _outward_schedule(edges, scores.unary.shape[1])
    schedule = np.concatenate([outwards[::-1] ^ [0, 1], outwards])
    sweeps, damping = (_LOOPY_SWEEPS, _LOOPY_DAMPING) if has_loops else (1, 0.0)
    passing = _Passing(edges, schedule, sweeps, damping)
    if best:
        return score_labels(edges, scores, _best_labels(passing, scores, outwards))
    return (_sum_odds if _fits_odds(edges, scores) else _sum_logarithms)(passing, scores)


def score_labels(
    edges: np.ndarray, scores: PairScores, labels: np.ndarray
) -> tuple[np.ndarray, PairScores]:
    """The score of each example's (examples, nodes) `labels`, and the counts of their parts."""
    n_labels = scores.unary.shape[2]
    first, second = labels[:, edges[:, 0]], labels[:, edges[:, 1]]
    cells = (np.arange(len(edges)) * n_labels + first) * n_labels + second
    chosen = labels[..., None] == np.arange(n_labels)
    totals = np.where(chosen, scores.unary, 0).sum(axis=(1, 2)) + scores.pair.take(cells).sum(1)
    pairs = np.bincount(cells.ravel(), minlength=scores.pair.size).reshape(scores.pair.shape)
    return totals, PairScores(chosen.astype(float), pairs.astype(float))


def _best_labels(passing: _Passing, scores: PairScores, outwards: np.ndarray) -> np.ndarray:
    from mircrf.crf.inference.kernels.beliefs import assign, propagate

    settled = (propagate(own, scores.pair, *passing, True) for own in scores.unary)
    return np.array([assign(*one, scores.pair, passing.edges, outwards) for one in settled])


def _sum_logarithms(passing: _Passing, scores: PairScores) -> tuple[np.ndarray, PairScores]:
    from mircrf.crf.inference.kernels.beliefs import propagate

    (unary, pair), edges = scores, passing.edges
    degrees = np.bincount(edges.ravel(), minlength=unary.shape[1])
    totals, counts = np.empty(len(unary)), PairScores(np.zeros(unary.shape), np.zeros(pair.shape))
    for example, own in enumerate(unary):
        beliefs, messages = propagate(own, pair, *passing, False)
        cavities = beliefs[edges] - messages
        joint = cavities[:, 0, :, None] + cavities[:, 1, None, :] + pair
        of_edges = np.logaddexp.reduce(joint, axis=(1, 2), keepdims=True)
        of_nodes = np.logaddexp.reduce(beliefs, axis=1)
        totals[example] = of_edges.sum() + (1 - degrees) @ of_nodes
        counts.unary[example] = np.exp(beliefs - of_nodes[:, None])
        counts.pair[:] += np.exp(joint - of_edges)
    return totals, counts


def _fits_odds(edges: np.ndarray, scores: PairScores) -> bool:
    """Whether there are two labels, and no belief can overflow outside logarithms."""
    unary, pair = scores
    if unary.shape[2] != 2 or not np.isfinite(unary).all():
        return False
    strongest_messages = np.repeat(np.abs(pair).sum(axis=(1, 2)), 2)
    pull = np.bincount(edges.ravel(), strongest_messages, unary.shape[1])
    return bool((np.abs(unary[..., 1] - unary[..., 0]) + pull).max() < _LARGEST_LOG_ODDS)


def _sum_odds(passing: _Passing, scores: PairScores) -> tuple[np.ndarray, PairScores]:
    """`_sum_logarithms` for two labels, many times faster."""
    from mircrf.crf.inference.kernels.binary_beliefs import join_edges, propagate_odds

    (unary, pair), edges = scores, passing.edges
    degrees = np.bincount(edges.ravel(), minlength=unary.shape[1])
    totals, factors = unary[..., 0].sum(axis=1), np.exp(pair)
    counts = PairScores(np.empty(unary.shape), np.zeros(pair.shape))
    size = max(_MESSAGES_AT_ONCE // (2 * len(edges) + 1), 16)
    for block in (slice(first, first + size) for first in range(0, len(unary), size)):
        odds = np.exp(unary[block, :, 1] - unary[block, :, 0]).T.copy()
        messages = propagate_odds(odds, factors, *passing)
        totals[block] += join_edges(odds, messages, factors, edges, counts.pair)
        totals[block] += (1 - degrees) @ np.log1p(odds)
        counts.unary[block, :, 0] = 1 / (1 + odds.T)
        counts.unary[block, :, 1] = odds.T * counts.unary[block, :, 0]
    return totals, counts


def _outward_schedule(edges: np.ndarray, n_nodes: int) -> tuple[np.ndarray, bool]:
    """Rows of (edge, receiving side) that lead away from the roots, and whether there are loops."""
    adjacency = coo_array((np.ones(len(edges)), edges.T), (n_nodes, n_nodes)).tocsr()
    n_components, component = csgraph.connected_components(adjacency, directed=False)
    roots = np.unique(component, return_index=True)[1]
    visits = [csgraph.breadth_first_order(adjacency, root, directed=False)[0] for root in roots]
    ranks = np.concatenate(visits).argsort()[edges]
    order = np.argsort(ranks.min(axis=1), kind="stable")
    has_loops = len(edges) > n_nodes - n_components
    return np.stack([order, ranks.argmax(axis=1)[order]], axis=1), has_loops
