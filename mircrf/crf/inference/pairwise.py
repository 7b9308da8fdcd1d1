"""Inference on an undirected graph: by belief propagation, by enumeration, or node by node."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from mircrf.errors import InputError

_LOOPY_SWEEPS, _LOOPY_DAMPING = 200, 0.3
_LARGEST_LOG_ODDS = 200  # the product of three such odds is still a float
_MESSAGES_AT_ONCE = 2**19
_MOST_LABELLINGS = 2**16
_SCORES_AT_ONCE = 2**20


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


def propagate_beliefs(
    edges: np.ndarray, scores: PairScores, *, best: bool = False
) -> tuple[np.ndarray, PairScores]:
    """Return each example's log Z and the marginals, or the same of its `best` labelling alone.

    Exact on a forest. With loops, log Z is the Bethe approximation, and the marginals its gradient.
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

    settled = (propagate(own, scores.pair, passing, True) for own in scores.unary)
    return np.array([assign(one, scores.pair, passing.edges, outwards) for one in settled])


def _sum_logarithms(passing: _Passing, scores: PairScores) -> tuple[np.ndarray, PairScores]:
    from mircrf.crf.inference.kernels.beliefs import propagate

    (unary, pair), edges = scores, passing.edges
    degrees = np.bincount(edges.ravel(), minlength=unary.shape[1])
    totals, counts = np.empty(len(unary)), PairScores(np.zeros(unary.shape), np.zeros(pair.shape))
    for example, own in enumerate(unary):
        beliefs, messages = propagate(own, pair, passing, False)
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
    from mircrf.crf.inference.kernels.beliefs import join_edges, propagate_odds

    (unary, pair), edges = scores, passing.edges
    degrees = np.bincount(edges.ravel(), minlength=unary.shape[1])
    totals, factors = unary[..., 0].sum(axis=1), np.exp(pair)
    counts = PairScores(np.empty(unary.shape), np.zeros(pair.shape))
    size = max(_MESSAGES_AT_ONCE // (2 * len(edges) + 1), 16)
    for block in (slice(first, first + size) for first in range(0, len(unary), size)):
        odds = np.exp(unary[block, :, 1] - unary[block, :, 0]).T.copy()
        messages = propagate_odds(odds, factors, passing)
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


def enumerate_labellings(
    edges: np.ndarray, scores: PairScores, *, best: bool = False
) -> tuple[np.ndarray, PairScores]:
    """As `propagate_beliefs`, but exact with loops too: score every labelling of a small graph."""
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
