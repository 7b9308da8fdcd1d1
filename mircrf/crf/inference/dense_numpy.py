"""The recursions of `kernels/dense.py` in NumPy, for jobs too small to repay loading Numba."""

from functools import cache
from itertools import pairwise

import numpy as np


def forward_backward(
    emission: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Scaled forward-backward on exponentiated potentials.

    Parameters
    ----------
    emission : (frames, labels)
        Overwritten with ``emission * beta / scale``, from which pair marginals follow.
    moves : (previous label, label)
    stays : (frames, labels) or (0, labels)
        Added to the diagonal of `moves` on the step into each frame.
    offsets : (sequences + 1,)
    floor : float
        Messages are rounded up to this, which keeps slow denormal numbers out.

    Returns
    -------
    alpha : (frames, labels), each row summing to 1
    scale : (frames,), whose product over a sequence is its Z
    marginals : (frames, labels)
    risk : float
        Rounding up has changed log Z by no more than a few times ``risk * floor``.
    """
    alpha, beta = np.empty_like(emission), np.ones_like(emission)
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
            message = np.maximum(emission[t] * beta[t] / scale[t], floor, out=emission[t])
            earlier = moves @ message
            if len(stays):
                earlier += message * stays[t]
            np.divide(earlier, earlier @ alpha[t - 1], out=beta[t - 1])
    leverage = beta.sum(axis=1)
    if len(stays):
        leverage[1:] += np.einsum("tj,tj,tj->t", beta[1:], alpha[:-1], stays[1:])
    beta *= alpha
    return alpha, scale, beta, float((leverage / scale).sum())


def viterbi(
    unary: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """The best label of every frame, skipping predecessors that provably cannot win.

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
    def least_useful_score(leader: int) -> np.ndarray:
        gains = moves - moves[leader]
        gains[:, leader] = -np.inf
        return -np.fmax.reduce(gains, axis=1)

    stays, moves_back = np.broadcast_to(stays, unary.shape), moves.T.copy()
    delta, path = unary.copy(), np.empty(len(unary), np.int64)
    for first, end in pairwise(offsets):
        for t in range(first + 1, end):
            before = delta[t - 1]
            leader = before.argmax()
            before -= before[leader]
            (rivals,) = (before >= least_useful_score(leader)).nonzero()
            arrivals = moves.take(rivals, axis=0)
            arrivals += before[rivals, None]
            best = arrivals.max(axis=0, initial=-np.inf)
            best[leader] = (before + moves_back[leader]).max()
            delta[t] += np.maximum(best, before + stays[t], out=best)
        label = path[end - 1] = delta[end - 1].argmax()
        for t in range(end - 1, first, -1):
            arrivals = delta[t - 1] + moves_back[label]
            arrivals[label] = delta[t - 1, label] + stays[t, label]
            label = path[t - 1] = arrivals.argmax()
    return path
