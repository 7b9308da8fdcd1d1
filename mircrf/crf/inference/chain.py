"""Inference on a batch of linear chains whose frames are laid end to end.

Sequence s owns frames ``offsets[s]:offsets[s + 1]``. One with no path gets log Z = -inf.
"""

import sys
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from mircrf.crf.inference import dense_numpy, graph
from mircrf.crf.inference.graph import GraphScores
from mircrf.crf.inference.state_graph import StateGraph


class ChainScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    unary: np.ndarray  # (frames, labels)
    transition: np.ndarray  # (previous label, label)
    stay: np.ndarray | None = None  # (frames, labels), on the step into the frame
    pairwise: np.ndarray | None = None  # (frames, previous label, label), likewise


def expectations(
    scores: ChainScores, offsets: np.ndarray, *, transitions: bool = True
) -> tuple[np.ndarray, ChainScores]:
    """Return each sequence's log Z and the marginals, those of `transitions` only if asked."""
    if scores.pairwise is not None:
        return _graph_expectations(scores, offsets)
    # Each arithmetic is slower than the one before it, and has a wider range.
    for dtype in dict.fromkeys([scores.unary.dtype, np.dtype(np.float64)]):
        with np.errstate(all="ignore"):
            result = _scaled_expectations(scores, offsets, dtype, transitions)
        if result is not None:
            return result
    return _graph_expectations(scores, offsets)


def best_paths(scores: ChainScores, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the score of each sequence's best path, and the label of every frame."""
    if scores.pairwise is not None:
        return graph.best_paths(*as_graph(scores), offsets)[:2]
    unary = np.ascontiguousarray(scores.unary)
    moves = np.array(scores.transition, unary.dtype, order="C")
    stays = moves.diagonal()[None].copy()
    if scores.stay is not None:
        stays = np.add(stays, scores.stay, dtype=unary.dtype, order="C")
    np.fill_diagonal(moves, -np.inf)
    with np.errstate(invalid="ignore"):
        totals, path = _recursions(unary).viterbi(unary, moves, stays, offsets)
    if not unary.max() < np.inf:  # The recursions may pass over an overflow.
        totals[~(np.maximum.reduceat(unary.max(axis=1), offsets[:-1]) < np.inf)] = np.nan
    return totals, path


def as_graph(scores: ChainScores) -> tuple[StateGraph, GraphScores]:
    """The same chain as a complete graph, whose recursions are slower but more general."""
    n_frames, n_labels = scores.unary.shape
    sources, targets = np.divmod(np.arange(n_labels**2), n_labels)
    kinds, varying = None, None
    if scores.pairwise is not None:
        varying = scores.pairwise.reshape(n_frames, -1).copy()
        varying[:, sources == targets] += 0 if scores.stay is None else scores.stay
    elif scores.stay is not None:
        kinds = np.where(sources == targets, sources, n_labels)
        varying = np.pad(scores.stay, [(0, 0), (0, 1)])
    complete = StateGraph(sources, targets, kinds=kinds)
    return complete, GraphScores(scores.unary, scores.transition.ravel(), varying)


def load_kernels() -> ModuleType:
    """Import the compiled recursions. From then on they serve the small jobs too."""
    from mircrf.crf.inference.kernels import dense

    return dense


def _recursions(unary: np.ndarray) -> ModuleType:
    """The compiled kernels, unless NumPy would be done before Numba has loaded."""
    n_frames, n_labels = unary.shape
    numpy_seconds = n_frames * (2e-5 + 1.5e-10 * n_labels**2)
    if numpy_seconds < 1 and "numba" not in sys.modules:
        return dense_numpy
    return load_kernels()


def _scaled_expectations(
    scores: ChainScores, offsets: np.ndarray, dtype: np.dtype, transitions: bool
) -> tuple[np.ndarray, ChainScores] | None:
    """Forward-backward without logarithms, or None if the range of `dtype` is too narrow."""
    floor = float(np.sqrt(np.finfo(dtype).tiny))  # so that no product of two is denormal
    recursions, least = _recursions(scores.unary), float(np.log(floor))

    def exponentiate(logs: np.ndarray, shift: Any) -> np.ndarray:
        shifted = np.subtract(logs, shift, dtype=dtype, order="C")
        return np.exp(np.maximum(shifted, least, out=shifted), out=shifted)

    unary, peaks = recursions.exp_below_peaks(np.ascontiguousarray(scores.unary, dtype), least)
    top = dtype.type(np.nan_to_num(scores.transition.max(), neginf=0))
    moves, stays = exponentiate(scores.transition, top), unary[:0]
    if scores.stay is not None:
        stays = exponentiate(scores.stay, top - scores.transition.diagonal().astype(dtype))
        stays[offsets[:-1]] = 0
        np.fill_diagonal(moves, 0)
    alpha, onward, scale, risk = recursions.forward_backward(unary, moves, stays, offsets, floor)
    # Accept an error no larger than that which rounding builds up anyway.
    if not risk * floor <= np.finfo(dtype).eps * len(unary) ** 0.5:
        return None
    log_z = np.add.reduceat(np.log(scale, dtype=float) + peaks, offsets[:-1])
    log_z += float(top) * (np.diff(offsets) - 1)
    transition = moves * (alpha.T @ onward) if transitions else moves[:0]
    if scores.stay is None:
        return log_z, ChainScores(unary, transition)
    np.fill_diagonal(transition, stays.sum(axis=0, dtype=float))
    return log_z, ChainScores(unary, transition, stays)


def _graph_expectations(scores: ChainScores, offsets: np.ndarray) -> tuple[np.ndarray, ChainScores]:
    log_z, (unary, transition, varying) = graph.infer(*as_graph(scores), offsets)
    stay, pairwise = None, None
    if varying is not None and scores.pairwise is None:
        stay = varying[:, :-1]
    elif varying is not None:
        pairwise = varying.reshape(-1, *scores.transition.shape)
        stay = None if scores.stay is None else pairwise.diagonal(axis1=1, axis2=2).copy()
    return log_z, ChainScores(unary, transition.reshape(scores.transition.shape), stay, pairwise)
