"""Chains in which any label may follow any other. `dense_numpy.py` explains the arguments."""

import numpy as np

from mircrf.crf.inference.kernels.jit import kernel


@kernel
def forward_backward(
    emission: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Advance all sequences in step, so that each frame costs one matrix product."""
    lengths = offsets[1:] - offsets[:-1]
    longest_first = _longest_first(lengths)
    firsts = offsets[longest_first]
    running = np.zeros(lengths.max() + 1, np.int64)  # how many sequences reach each frame
    for length in lengths:
        for t in range(length):
            running[t] += 1
    alpha, scale = _forward(emission, moves, stays, firsts, running, floor)
    marginals, risk = _backward(emission, moves, stays, firsts, running, floor, alpha, scale)
    return alpha, scale, marginals, risk


@kernel
def _longest_first(lengths: np.ndarray) -> np.ndarray:
    """A counting sort, which compiles in a fraction of the time of `np.argsort`."""
    place = np.zeros(lengths.max() + 1, np.int64)
    for length in lengths:
        place[length - 1] += 1
    for length in range(len(place) - 2, -1, -1):
        place[length] += place[length + 1]
    order = np.empty(len(lengths), np.int64)
    for sequence, length in enumerate(lengths):
        order[place[length]] = sequence
        place[length] += 1
    return order


@kernel
def _forward(
    emission: np.ndarray,
    moves: np.ndarray,
    stays: np.ndarray,
    firsts: np.ndarray,
    running: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    real, n_labels = emission.dtype.type, len(moves)
    alpha, scale = np.empty_like(emission), np.empty(len(emission), real)
    message = np.empty((len(firsts), n_labels), real)
    reach = np.ones((len(firsts), n_labels), real)
    for t in range(len(running) - 1):
        if t > 0:
            np.dot(message[: running[t]], moves, reach[: running[t]])
        for s in range(running[t]):
            frame = firsts[s] + t
            if t > 0 and len(stays):
                for j in range(n_labels):
                    reach[s, j] += message[s, j] * stays[frame, j]
            total = real(0)
            for j in range(n_labels):
                reach[s, j] = max(reach[s, j] * emission[frame, j], real(floor))
                total += reach[s, j]
            scale[frame] = total
            for j in range(n_labels):
                alpha[frame, j] = message[s, j] = reach[s, j] / total
    return alpha, scale


@kernel
def _backward(
    emission: np.ndarray,
    moves: np.ndarray,
    stays: np.ndarray,
    firsts: np.ndarray,
    running: np.ndarray,
    floor: float,
    alpha: np.ndarray,
    scale: np.ndarray,
) -> tuple[np.ndarray, float]:
    real, n_labels = emission.dtype.type, len(moves)
    marginals, moves_back = np.empty_like(emission), moves.T.copy()
    message = np.empty((len(firsts), n_labels), real)
    beta = np.ones((len(firsts), n_labels), real)
    risk = 0.0
    for t in range(len(running) - 2, -1, -1):
        if running[t + 1]:
            np.dot(message[: running[t + 1]], moves_back, beta[: running[t + 1]])
        for s in range(running[t]):
            frame = firsts[s] + t
            if s < running[t + 1] and len(stays):
                for j in range(n_labels):
                    beta[s, j] += message[s, j] * stays[frame + 1, j]
            total, leverage, inverse = real(0), real(0), real(1) / scale[frame]
            for j in range(n_labels):
                total += alpha[frame, j] * beta[s, j]
                leverage += beta[s, j]
            if t > 0 and len(stays):
                for j in range(n_labels):
                    leverage += beta[s, j] * alpha[frame - 1, j] * stays[frame, j]
            # The total is 1 but for rounding, which would pile up over a long sequence.
            for j in range(n_labels):
                beta[s, j] /= total
                marginals[frame, j] = alpha[frame, j] * beta[s, j]
            for j in range(n_labels):
                message[s, j] = max(emission[frame, j] * beta[s, j] * inverse, real(floor))
                emission[frame, j] = message[s, j]
            risk += leverage * inverse
    return marginals, risk


@kernel
def viterbi(
    unary: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    n_labels = len(moves)
    path = np.empty(len(unary), np.int64)
    moves_back = moves.T.copy()
    margins, has_margins = np.empty_like(moves), np.zeros(n_labels, np.bool_)
    delta = np.empty(((offsets[1:] - offsets[:-1]).max(), n_labels), unary.dtype)
    for s in range(len(offsets) - 1):
        first, length = offsets[s], offsets[s + 1] - offsets[s]
        for j in range(n_labels):
            delta[0, j] = unary[first, j]
        for t in range(1, length):
            stay = min(first + t, len(stays) - 1)
            leader = _argmax(delta, t - 1)
            lead = delta[t - 1, leader]
            if not has_margins[leader]:
                _fill_margins(margins, moves, leader)
                has_margins[leader] = True
            for j in range(n_labels):
                delta[t - 1, j] -= lead
                delta[t, j] = delta[t - 1, j] + stays[stay, j]
            into_leader = delta[t, leader]
            for i in range(n_labels):
                score = delta[t - 1, i]
                into_leader = max(into_leader, score + moves_back[leader, i])
                if score + margins[leader, i] >= 0:
                    for j in range(n_labels):
                        delta[t, j] = max(delta[t, j], score + moves[i, j])
            delta[t, leader] = into_leader
            for j in range(n_labels):
                delta[t, j] += unary[first + t, j]
        label = path[first + length - 1] = _argmax(delta, length - 1)
        for t in range(length - 1, 0, -1):
            staying = delta[t - 1, label] + stays[min(first + t, len(stays) - 1), label]
            for i in range(n_labels):
                delta[t - 1, i] += moves_back[label, i]
            delta[t - 1, label] = staying
            label = path[first + t - 1] = _argmax(delta, t - 1)
    return path


@kernel
def _argmax(table: np.ndarray, row: int) -> int:
    best, top = 0, table[row, 0]
    for j in range(1, table.shape[1]):
        if table[row, j] > top:
            best, top = j, table[row, j]
    return best


@kernel
def _fill_margins(margins: np.ndarray, moves: np.ndarray, leader: int) -> None:
    for i in range(len(moves)):
        margin = -np.inf
        for j in range(len(moves)):
            if j != leader and moves[i, j] - moves[leader, j] > margin:
                margin = moves[i, j] - moves[leader, j]
        margins[leader, i] = margin
