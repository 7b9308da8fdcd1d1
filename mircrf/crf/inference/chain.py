"""Inference on a batch of linear chains whose frames are laid end to end.

Sequence s owns frames ``offsets[s]:offsets[s + 1]``. One with no path gets log Z = -inf.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from mircrf.crf.inference import graph, in_numpy
from mircrf.crf.inference.graph import GraphScores
from mircrf.crf.inference.in_numpy import floored_exp
from mircrf.crf.inference.state_graph import StateGraph


class ChainScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    unary: np.ndarray  # (frames, labels)
    transition: np.ndarray  # (previous label, label)
    stay: np.ndarray | None = None  # (frames, labels), on the step into the frame
    pairwise: np.ndarray | None = None  # (frames, previous label, label), likewise


def expectations(scores: ChainScores, offsets: np.ndarray) -> tuple[np.ndarray, ChainScores]:
    """Return each sequence's log Z and the marginals."""
    # Each arithmetic is slower than the one before it, and has a wider range.
    for dtype in dict.fromkeys([scores.unary.dtype, np.dtype(np.float64)]):
        with np.errstate(all="ignore"):
            result = _scaled_expectations(scores, offsets, dtype)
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
        totals, path = _recursions(unary, moves).viterbi(unary, moves, stays, offsets)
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


def _recursions(unary: np.ndarray, moves: np.ndarray) -> ModuleType:
    if moves.ndim == 2 and in_numpy.suffices(len(unary) * (2e-5 + 1.5e-10 * moves.size)):
        return in_numpy
    from mircrf.crf.inference.kernels import dense

    return dense


def _scaled_expectations(
    scores: ChainScores, offsets: np.ndarray, dtype: np.dtype
) -> tuple[np.ndarray, ChainScores] | None:
    """Forward-backward without logarithms, or None if the range of `dtype` is too narrow."""
    floor = float(np.sqrt(np.finfo(dtype).tiny))  # so that no product of two is denormal
    unary, labels = np.ascontiguousarray(scores.unary, dtype), np.arange(len(scores.transition))
    moves, stays = np.array(scores.transition, dtype, order="C"), unary[:0]
    if scores.pairwise is not None:
        moves = np.add(scores.pairwise, moves, dtype=dtype, order="C")
    if scores.pairwise is not None and scores.stay is not None:
        moves[:, labels, labels] += scores.stay
    top = np.nan_to_num(moves.max(axis=(-2, -1), keepdims=True), neginf=0)
    if scores.pairwise is None and scores.stay is not None:
        stays = np.add(scores.stay, moves.diagonal() - top, dtype=dtype, order="C")
        floored_exp(stays, floor)[offsets[:-1]] = 0
    floored_exp(np.subtract(moves, top, out=moves), floor)
    if len(stays):
        np.fill_diagonal(moves, 0)
    run = _recursions(unary, moves).forward_backward
    marginals, transition, log_scale, risk = run(unary, moves, stays, offsets, floor)
    # Accept an error no larger than that which rounding builds up anyway.
    if not risk * floor <= np.finfo(dtype).eps * len(unary) ** 0.5:
        return None
    shift = np.full(len(unary), top.ravel(), float)
    shift[offsets[:-1]] = 0
    log_z = np.add.reduceat(log_scale + shift, offsets[:-1])
    if scores.pairwise is not None:
        staying = None if scores.stay is None else moves[:, labels, labels]
        return log_z, ChainScores(marginals, transition, staying, moves)
    if len(stays):
        np.fill_diagonal(transition, stays.sum(axis=0, dtype=float))
    return log_z, ChainScores(marginals, transition, stays if len(stays) else None)


def _graph_expectations(scores: ChainScores, offsets: np.ndarray) -> tuple[np.ndarray, ChainScores]:
    log_z, (unary, transition, varying) = graph.infer(*as_graph(scores), offsets)
    stay, pairwise = None, None
    if varying is not None and scores.pairwise is None:
        stay = varying[:, :-1]
    elif varying is not None:
        pairwise = varying.reshape(-1, *scores.transition.shape)
        stay = None if scores.stay is None else pairwise.diagonal(axis1=1, axis2=2).copy()
    return log_z, ChainScores(unary, transition.reshape(scores.transition.shape), stay, pairwise)


class Clamp:
    """The paths through the `known` labels, and `allowed` ones where those are -1.

    Known labels cut the chain, so only the stretches around open frames need a recursion; elsewhere
    there is one path, to score and count. What no score affects is worked out once for a training.
    """

    def __init__(
        self, offsets: np.ndarray, known: np.ndarray, n_labels: int, allowed: Any = None
    ) -> None:
        has_step, is_known = np.ones(len(known), bool), known >= 0
        has_step[offsets[:-1]] = False
        known_step = has_step & is_known & np.roll(is_known, 1)
        open_step = has_step & ~known_step
        in_stretch = ~is_known | open_step | np.roll(open_step, -1)

        self._offsets, self._allowed, self._inside = offsets, allowed, np.flatnonzero(in_stretch)
        self._firsts = np.flatnonzero(~open_step[self._inside])
        # Flat indices, which NumPy looks up faster than pairs.
        self._frames, self._steps = np.flatnonzero(~in_stretch), np.flatnonzero(known_step)
        self._cells = self._frames * n_labels + known[self._frames]
        self._pairs = known[self._steps - 1] * n_labels + known[self._steps]
        self._moves = np.unique(self._pairs, return_counts=True)

    def expectations(self, scores: ChainScores) -> tuple[np.ndarray, ChainScores]:
        zeros: list[Any] = [None if p is None else np.zeros(p.shape, p.dtype) for p in scores]
        return self.add_expectations(scores, counts := ChainScores(*zeros), 1), counts

    def add_expectations(self, scores: ChainScores, counts: ChainScores, sign: int) -> np.ndarray:
        """Add the marginals, times `sign`, to `counts`; and return each sequence's log Z."""
        log_z = self._follow(scores, counts, sign)
        if len(inside := self._inside):
            unary = np.where(self._allowed[inside], scores.unary[inside], -np.inf)
            steps = (None if p is None else p[inside] for p in (scores.stay, scores.pairwise))
            stretches = ChainScores(unary, scores.transition, *steps)
            totals, marginals = expectations(stretches, np.append(self._firsts, len(inside)))
            log_z += self._by_sequence(inside[self._firsts], totals)
            for total, part in zip(counts, marginals, strict=True):
                if total is not None and part is not None:
                    total[slice(None) if total is counts.transition else inside] += sign * part
        return log_z

    def _follow(self, scores: ChainScores, counts: ChainScores, sign: int) -> np.ndarray:
        """Score and count the one path that there is outside the stretches."""
        n_labels, steps, pairs = len(scores.transition), self._steps, self._pairs
        log_z = self._by_sequence(steps, scores.transition.take(pairs))
        counts.transition.flat[self._moves[0]] += sign * self._moves[1]
        visits: list[Any] = [(scores.unary, counts.unary, self._frames, self._cells)]
        if scores.stay is not None:
            labels, changes = np.divmod(pairs, n_labels + 1)  # exact on the diagonal alone
            cells = (steps * n_labels + labels)[changes == 0]
            visits.append((scores.stay, counts.stay, steps[changes == 0], cells))
        if scores.pairwise is not None:
            visits.append((scores.pairwise, counts.pairwise, steps, steps * n_labels**2 + pairs))
        for table, count, frames, cells in visits:
            log_z += self._by_sequence(frames, table.take(cells))
            count.put(cells, count.take(cells) + sign)
        return log_z

    def _by_sequence(self, frames: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """The sums of `terms`, which belong to these rising `frames`."""
        bounds, sums = np.searchsorted(frames, self._offsets), np.zeros(len(self._offsets) - 1)
        filled = np.diff(bounds) > 0
        sums[filled] = np.add.reduceat(terms, bounds[:-1][filled], dtype=float)
        return sums
