"""Chains in which any label may follow any other. `dense_numpy.py` explains the arguments."""

import numpy as np

from mircrf.crf.inference.kernels.exponential import exp_below_peaks as exp_below_peaks
from mircrf.crf.inference.kernels.jit import kernel, larger
from mircrf.crf.inference.kernels.product import multiply, pack


def forward_backward(
    emission: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Advance all sequences in step, longest first, so that a frame costs one matrix product.

    Rows ``blocks[t]:blocks[t + 1]`` of `alpha` and `onward` hold frame t of those that have one.
    """
    lengths = np.diff(offsets)
    firsts = offsets[np.argsort(-lengths, kind="stable")]
    blocks = np.append(0, np.cumsum(len(lengths) - np.bincount(lengths).cumsum()))
    # NumPy asks for huge pages and Numba does not, so the large tables are allocated here.
    alpha, onward = np.empty_like(emission), np.empty_like(emission)
    scale = np.empty(len(emission), emission.dtype)
    shared = (stays, firsts, blocks, emission.dtype.type(floor), alpha, onward, scale)
    _forward(emission, moves, *shared)
    return alpha, onward, scale, _backward(emission, moves.T.copy(), *shared)


@kernel
def _forward(
    emission: np.ndarray,
    moves: np.ndarray,
    stays: np.ndarray,
    firsts: np.ndarray,
    blocks: np.ndarray,
    floor: float,
    alpha: np.ndarray,
    onward: np.ndarray,
    scale: np.ndarray,
) -> None:
    """Also copies the emissions to `onward`, where the backward pass can read them in order."""
    real, n_labels, panels = emission.dtype.type, len(moves), pack(moves)
    alpha[: blocks[1]] = 1
    for t in range(len(blocks) - 2):
        earlier, running = blocks[max(t - 1, 0)], blocks[t + 1] - blocks[t]
        if t > 0:
            multiply(alpha, earlier, running, panels, alpha, blocks[t])
        for s in range(running):
            frame, row, before = firsts[s] + t, blocks[t] + s, earlier + s
            if t > 0 and len(stays):
                now, previous = alpha[row], alpha[before]
                for j in range(n_labels):
                    now[j] += previous[j] * stays[frame, j]
            total = real(0)
            for j in range(n_labels):
                onward[before, j] = emission[frame, j]
                alpha[row, j] = larger(alpha[row, j] * emission[frame, j], floor)
                total += alpha[row, j]
            scale[frame] = total
            for j in range(n_labels):
                alpha[row, j] /= total


@kernel
def _backward(
    marginals: np.ndarray,
    moves_back: np.ndarray,
    stays: np.ndarray,
    firsts: np.ndarray,
    blocks: np.ndarray,
    floor: float,
    alpha: np.ndarray,
    onward: np.ndarray,
    scale: np.ndarray,
) -> float:
    real, n_labels, panels = alpha.dtype.type, len(moves_back), pack(moves_back)
    beta, risk = np.ones((len(firsts), n_labels), real), 0.0
    for t in range(len(blocks) - 3, -1, -1):
        continuing = blocks[t + 2] - blocks[t + 1]
        multiply(onward, blocks[t], continuing, panels, beta, 0)
        for s in range(blocks[t + 1] - blocks[t]):
            frame, row, before = firsts[s] + t, blocks[t] + s, blocks[max(t - 1, 0)] + s
            if s >= continuing:
                onward[row] = 0
            elif len(stays):
                for j in range(n_labels):
                    staying = stays[frame + 1, j] * onward[row, j]
                    beta[s, j] += staying
                    stays[frame + 1, j] = staying * alpha[row, j]
            total, leverage = real(0), real(0)
            for j in range(n_labels):
                total += alpha[row, j] * beta[s, j]
                leverage += beta[s, j]
            if t > 0 and len(stays):
                for j in range(n_labels):
                    leverage += beta[s, j] * alpha[before, j] * stays[frame, j]
            # The total is 1 but for rounding, which would pile up over a long sequence.
            divisor = total * scale[frame]
            for j in range(n_labels):
                marginals[frame, j] = alpha[row, j] * beta[s, j] / total
            if t > 0:
                for j in range(n_labels):
                    onward[before, j] = larger(onward[before, j] * beta[s, j] / divisor, floor)
            risk += leverage / divisor
    return risk


@kernel
def viterbi(
    unary: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    real, n_labels = unary.dtype.type, len(moves)
    path, moves_back = np.zeros(len(unary), np.int64), moves.T.copy()
    totals = np.zeros(len(offsets) - 1)
    bars, has_bars = np.empty_like(moves), np.zeros(n_labels, np.bool_)
    delta = np.empty(((offsets[1:] - offsets[:-1]).max(), n_labels), real)
    best, rivals = np.empty(n_labels, real), np.empty(n_labels + 4, np.uint32)
    for s in range(len(offsets) - 1):
        first, length = offsets[s], offsets[s + 1] - offsets[s]
        best[:] = 0
        for t in range(length):
            lead = real(-np.inf)
            for j in range(n_labels):
                best[j] += unary[first + t, j]
                lead = larger(lead, best[j])
            leader = _find(best, lead)
            totals[s] += lead
            if t == length - 1 or lead == -np.inf:
                break
            if not has_bars[leader]:
                _fill_bars(bars, moves, leader)
                has_bars[leader] = True
            stay, into_leader = min(first + t + 1, len(stays) - 1), real(-np.inf)
            for j in range(n_labels):
                delta[t, j] = score = best[j] - lead
                best[j] = score + stays[stay, j]
                into_leader = larger(into_leader, score + moves_back[leader, j])
            n_rivals = 0
            for i in range(n_labels):
                rivals[n_rivals] = i
                n_rivals += delta[t, i] >= bars[leader, i]
            # Four rivals at a time, to load and store `best` less often. Repeats do no harm.
            for k in range(4):
                rivals[n_rivals + k] = leader
            for k in range(0, n_rivals, 4):
                a, b, c, d = rivals[k], rivals[k + 1], rivals[k + 2], rivals[k + 3]
                from_a, from_b, from_c, from_d = delta[t, a], delta[t, b], delta[t, c], delta[t, d]
                for j in range(n_labels):
                    ab = larger(from_a + moves[a, j], from_b + moves[b, j])
                    cd = larger(from_c + moves[c, j], from_d + moves[d, j])
                    best[j] = larger(best[j], larger(ab, cd))
            best[leader] = larger(best[leader], into_leader)
        label = path[first + length - 1] = leader
        for t in range(length - 2 if lead > -np.inf else -1, -1, -1):
            moving = real(-np.inf)
            for i in range(n_labels):
                best[i] = delta[t, i] + moves_back[label, i]
                moving = larger(moving, best[i])
            if moving > delta[t, label] + stays[min(first + t + 1, len(stays) - 1), label]:
                label = _find(best, moving)
            path[first + t] = label
    return totals, path


@kernel
def _find(values: np.ndarray, wanted: float) -> np.int32:
    """The first position of `wanted`. Never leaving the loop early lets it vectorise."""
    position = last = np.int32(len(values) - 1)
    for j in range(len(values)):
        position = min(position, np.int32(j) if values[j] == wanted else last)
    return position


@kernel
def _fill_bars(bars: np.ndarray, moves: np.ndarray, leader: int) -> None:
    real = moves.dtype.type
    for i in range(len(moves)):
        margin = real(-np.inf)
        for j in range(len(moves)):
            useful = (j != leader) & (moves[i, j] > -np.inf)
            margin = larger(margin, moves[i, j] - moves[leader, j] if useful else real(-np.inf))
        bars[leader, i] = -margin
