"""Inference on one sequence, for callers who bring their own potentials."""

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.checks import as_potentials
from mircrf.crf.inference import chain
from mircrf.crf.inference.graph import GraphScores, best_paths
from mircrf.crf.inference.state_graph import StateGraph
from mircrf.errors import InputError


def best_path(
    unary: ArrayLike,
    transition: ArrayLike,
    *,
    stay: ArrayLike | None = None,
    graph: StateGraph | None = None,
) -> tuple[np.ndarray, float]:
    """Find the path y that maximises the score, by the Viterbi algorithm.

    ``score(y) = sum_t unary[t, y_t] + transition[y_t-1, y_t] + [y_t-1 = y_t] stay[t, y_t]``

    Parameters
    ----------
    unary : (frames, labels)
        Log potentials; here and below, -inf forbids.
    transition : (previous label, label)
    stay : (frames, labels) or (frames, 1), optional
        Added when a frame keeps the label of the one before. Row 0 has no effect.
    graph : StateGraph, optional
        Walk its edges, in the place of `stay`. Then `transition` has a score for each kind of
        edge, and the path holds states.

    Returns
    -------
    path : (frames,) of int
    score : float

    Examples
    --------
    >>> best_path([[2, 0], [0, 1], [2, 0]], [[0, -1], [-1, 0]])
    (array([0, 0, 0]), 4.0)
    """
    if graph is None:
        scores = _chain_scores(unary, transition, stay)
        score, path = chain.best_paths(scores, np.array([0, len(scores.unary)]))
    else:
        walked = _graph_scores(unary, transition, stay, graph)
        score, path, _ = best_paths(graph, walked, np.array([0, len(walked.unary)]))
    return path, _possible(score[0])


def path_marginals(
    unary: ArrayLike, transition: ArrayLike, *, stay: ArrayLike | None = None
) -> tuple[np.ndarray, float]:
    """Sum over all paths, by the forward-backward algorithm. Arguments are as in `best_path`.

    Returns
    -------
    marginals : (frames, labels)
        P(y_t = label), where P(y) = exp(score(y)) / Z.
    log_z : float
    """
    scores = _chain_scores(unary, transition, stay)
    offsets = np.array([0, len(scores.unary)])
    log_z, marginals = chain.expectations(scores, offsets)
    marginals.unary[scores.unary == -np.inf] = 0
    return marginals.unary.astype(scores.unary.dtype, copy=False), _possible(log_z[0])


def _chain_scores(
    unary: ArrayLike, transition: ArrayLike, stay: ArrayLike | None
) -> chain.ChainScores:
    unary = as_potentials(unary, "unary", ("frames", "labels"))
    n_frames, n_labels = unary.shape
    transition = as_potentials(transition, "transition", (n_labels, n_labels))
    if stay is not None:
        columns = 1 if np.shape(stay)[1:] == (1,) else n_labels
        stay = np.broadcast_to(as_potentials(stay, "stay", (n_frames, columns)), unary.shape)
    return chain.ChainScores(unary, transition, stay)


def _graph_scores(
    unary: ArrayLike, transition: ArrayLike, stay: ArrayLike | None, graph: StateGraph
) -> GraphScores:
    if stay is not None or not isinstance(graph, StateGraph):
        raise InputError("graph must be a StateGraph, and takes no stay: give it loops instead")
    unary = as_potentials(unary, "unary", ("frames", "labels"))
    transition = as_potentials(transition, "transition", ("kinds",))
    graph._require_within(unary.shape[1], len(transition), "the potentials")
    return GraphScores(unary, transition[graph.kinds])


def _possible(score: float) -> float:
    if not score > -np.inf:
        raise InputError("the potentials forbid every path")
    return float(score)
