"""The recursions of `kernels/dense.py` in NumPy, for jobs too small to repay loading Numba."""

from functools import cache
from itertools import pairwise

import numpy as np


def exp_below_peaks(scores: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return exp of each row less its maximum, but of no less than `least`; and the maxima."""
    peaks = scores.max(axis=1)
    shifted = np.maximum(scores - peaks[:, None], least)
    return np.exp(shifted, out=shifted), peaks


def forward_backward(
    emission: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Scaled forward-backward on exponentiated potentials.

    Parameters
    ----------
    emission : (frames, labels)
        Overwritten with the marginals.
    moves : (previous label, label)
    stays : (frames, labels) or (0, labels)
        Added to the diagonal of `moves` on the step into each frame; 0 at a sequence's first.
        Overwritten with the marginals of staying.
    offsets : (sequences + 1,)
    floor : float
        Messages are rounded up to this, which keeps slow denormal numbers out.

    Returns
    -------
    alpha, onward : (frames, labels), with the frames in any one order
        The message up to a frame, and the one from its successor on. The expected count of each
        move is ``moves * (alpha.T @ onward)``.
    scale : (frames,), whose product over a sequence is its Z
    risk : float
        Rounding up has changed log Z by no more than a few times ``risk * floor``.
    """
    alpha, beta, onward = np.empty_like(emission), np.ones_like(emission), np.zeros_like(emission)
    scale = np.empty(len(emission), emission.dtype)
    for first, end in pairwise(offsets):
        reach = np.ones_like(moves[0])
        for t in range(first, end):
            if t > first:
                reach = alpha[t - 1] @ moves
                if len(stays):
                    reach += alpha[t - 1] * stays[t]
            reach = np.maximum(reach * emission[t], floor)
            scale[t] = reach.sum()
            np.divide(reach, scale[t], out=alpha[t])
        for t in range(end - 1, first, -1):
            message = np.maximum(emission[t] * beta[t] / scale[t], floor, out=onward[t - 1])
            earlier = moves @ message
            if len(stays):
                earlier += message * stays[t]
            np.divide(earlier, earlier @ alpha[t - 1], out=beta[t - 1])
    leverage = beta.sum(axis=1)
    if len(stays):
        stays[1:] *= alpha[:-1]
        leverage += np.vecdot(beta, stays)
        stays[1:] *= onward[:-1]
    np.multiply(alpha, beta, out=emission)
    return alpha, onward, scale, float((leverage / scale).sum())


def viterbi(
    unary: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sequence's best score and every frame's label, skipping moves that cannot win.

    A label that trails the leader by more than it could gain on any one move is dominated.
    Staying, and moving to the leader itself, are scored apart: the leader has no edge there.

    Parameters
    ----------
    unary : (frames, labels)
    moves : (previous label, label), with -inf on the diagonal
    stays : (frames, labels) or (1, labels)
        The score of keeping a label on the step into each frame.
    offsets : (sequences + 1,)
    """

    @cache
    def bars(leader: int) -> np.ndarray:
        """The least score, relative to the leader's, at which each label may still win a move."""
        gains = moves - moves[leader]
        gains[:, leader] = -np.inf
        return -np.fmax.reduce(gains, axis=1)

    stays, moves_back = np.broadcast_to(stays, unary.shape), moves.T.copy()
    delta, path = unary.copy(), np.empty(len(unary), np.int64)
    leads = np.empty(len(unary))
    for first, end in pairwise(offsets):
        for t in range(first + 1, end):
            before = delta[t - 1]
            leader = before.argmax()
            leads[t - 1] = before[leader]
            before -= before[leader]
            (rivals,) = (before >= bars(leader)).nonzero()
            arrivals = moves.take(rivals, axis=0)
            arrivals += before[rivals, None]
            best = arrivals.max(axis=0, initial=-np.inf)
            best[leader] = (before + moves_back[leader]).max()
            delta[t] += np.maximum(best, before + stays[t], out=best)
        label = path[end - 1] = delta[end - 1].argmax()
        leads[end - 1] = delta[end - 1, label]
        for t in range(end - 1, first, -1):
            arrivals = delta[t - 1] + moves_back[label]
            arrivals[label] = delta[t - 1, label] + stays[t, label]
            label = path[t - 1] = arrivals.argmax()
    leads[np.isnan(leads)] = -np.inf  # from subtracting the lead of a frame that no path reaches
    return np.add.reduceat(leads, offsets[:-1]), path
