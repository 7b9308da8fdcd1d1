"""Chains in which any label may follow any other. `in_numpy.py` explains the arguments."""

import numpy as np

from mircrf.crf.inference.kernels import lanes
from mircrf.crf.inference.kernels.jit import kernel, larger
from mircrf.crf.inference.kernels.lanes import blank, in_lanes, load, padded, spread, store
from mircrf.crf.inference.kernels.product import BLOCK, multiply

Arrays = tuple[np.ndarray, ...]


def forward_backward(
    unary: np.ndarray, moves: np.ndarray, stays: np.ndarray, offsets: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Advance a few sequences of similar length in step, so that a frame costs one matrix product.

    Here `moves` may also be (frames, labels, labels); their marginals then overwrite them. Each
    pass has three small tables of `room`, which it reads both `in_lanes` and number by number.
    """
    (n_frames, n_labels), real, lengths = unary.shape, unary.dtype.type, np.diff(offsets)
    # A large matrix should serve more sequences once it is fetched, and so should a call.
    in_step = 4 * (2 + max(n_labels // 128, min(256 * len(lengths) // n_frames, 15)))
    order = np.argsort(-lengths, kind="stable")
    steady, varying = (moves, moves[None][:0]) if moves.ndim == 2 else (0 * moves[0], moves)
    marginals, counts = np.empty_like(unary), padded(0 * steady)
    scale, peaks = np.empty((2, n_frames), real)
    emissions = blank(lengths[order[:in_step]].sum(), n_labels, real)
    tables = (stays, varying.reshape(-1, n_labels), emissions, marginals, scale)
    room = tuple(blank(BLOCK + in_step, n_labels, real) for _ in range(3))
    forth, back, risk = padded(steady), padded(steady.T), 0.0
    all_spans = np.column_stack([offsets[order], lengths[order]])
    for first in range(0, len(order), in_step):
        shared = (all_spans[first : first + in_step], tables, room, real(floor))
        _forward(*shared, forth, unary, peaks)
        risk += _backward(*shared, back, counts)
    transition = moves * counts[:, :n_labels] if moves.ndim == 2 else moves.sum(axis=0)
    return marginals, transition, np.log(scale, dtype=float) + peaks, risk


@kernel
def _forward(
    spans: np.ndarray,
    tables: Arrays,
    room: Arrays,
    floor: float,
    moves: np.ndarray,
    unary: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Fill in the `messages` of some sequences, given as (first frame, length), longest first.

    A message sums to its frame's `scale`; the next step divides by that, which spares a loop. The
    exponentiated scores are stacked in `emissions`, for the way back.
    """
    stays, varying, emissions, messages, scale = tables
    alpha, reach, n_labels = in_lanes(room[0]), in_lanes(room[1]), len(moves)
    running, top, least = len(spans), 0, np.log(floor)
    for t in range(spans[0, 1]):
        while spans[running - 1, 1] <= t:
            running -= 1
        for s in range(running):
            frame, tops = spans[s, 0] + t, spread(alpha, -np.inf)
            for k in range(alpha.shape[1]):
                tops, arriving = max(tops, load(unary, frame, k, -np.inf)), spread(alpha, 0)
                for i in range(n_labels if t > 0 and len(varying) else 0):
                    arriving += load(varying, frame * n_labels + i, k, 0) * room[0][s, i]
                reach[s, k] = arriving
            peaks[frame] = lanes.max_across(tops)
        if t > 0 and not len(varying):
            multiply(room[0], in_lanes(moves), reach[:running], False)
        for s in range(running):
            frame, total = spans[s, 0] + t, spread(alpha, 0)
            peak, unscale = peaks[frame], np.reciprocal(scale[frame - 1])
            for k in range(alpha.shape[1]):
                message = lanes.exp(max(load(unary, frame, k, -np.inf) - peak, least))
                in_lanes(emissions)[top, k] = message
                if t > 0 and len(stays):
                    message *= (reach[s, k] + alpha[s, k] * load(stays, frame, k, 0)) * unscale
                elif t > 0:
                    message *= reach[s, k] * unscale
                alpha[s, k] = message = max(message, floor)
                store(messages, frame, k, message)
                total += message
                lanes.prefetch(unary, frame + 4, k)
                lanes.prefetch(messages, frame + 4, k)
                lanes.prefetch(emissions, top + 16, k)
            scale[frame], top = lanes.sum_across(total), top + 1


@kernel
def _backward(
    spans: np.ndarray,
    tables: Arrays,
    room: Arrays,
    floor: float,
    back: np.ndarray,
    counts: np.ndarray,
) -> float:
    """Turn the forward `messages` into marginals, add to `counts`, and return the risk.

    Each step leaves a row in `earlier` and in `onward`, the messages on either side of it. A block
    of those counts the moves in one product.
    """
    stays, varying, emissions, messages, scale = tables
    earlier, onward, beta = in_lanes(room[0]), in_lanes(room[1]), in_lanes(room[2])
    running, top, used, risk = 0, spans[:, 1].sum(), 0, 0.0
    sums = np.empty(len(spans), scale.dtype)  # of marginals: 1, but rounding must not pile up
    for t in range(spans[0, 1] - 1, -1, -1):
        while running < len(spans) and spans[running, 1] > t:
            for k in range(beta.shape[1]):
                beta[running, k] = spread(beta, 1)
            sums[running] = scale[spans[running, 0] + t]
            running += 1
        top -= running
        for s in range(running):
            frame, row, correction = spans[s, 0] + t, used + s, np.reciprocal(sums[s])
            unscale = np.reciprocal(scale[frame - min(t, 1)])
            total = leverage = spread(beta, 0)
            for k in range(beta.shape[1]):
                ahead = beta[s, k] * correction
                earlier[row, k] = load(messages, frame - 1, k, 0) if t > 0 else spread(beta, 0)
                onward[row, k] = max(ahead * in_lanes(emissions)[top + s, k] * unscale, floor)
                marginal = ahead * load(messages, frame, k, 0)
                store(messages, frame, k, marginal)
                total, leverage = total + marginal, leverage + ahead
                if len(stays):  # Unlike a move, a stay may be above 1 and magnify the rounding.
                    stay = load(stays, frame, k, 0) + 1
                    leverage += (ahead * unscale + 1) * earlier[row, k] * stay
                lanes.prefetch(messages, frame - 4, k)
                lanes.prefetch(emissions, top + s - 16, k)
            sums[s] = lanes.sum_across(total)
            risk += lanes.sum_across(leverage)
            for i in range(len(back) if len(varying) else 0):
                total = spread(beta, 0)
                for k in range(beta.shape[1]):
                    moving = load(varying, frame * len(back) + i, k, 0) * onward[row, k]
                    store(varying, frame * len(back) + i, k, moving * room[0][row, i])
                    total += moving
                room[2][s, i] = lanes.sum_across(total)
        if len(varying):
            continue
        multiply(room[1][used:], in_lanes(back), beta[:running], False)
        for s in range(running if len(stays) else 0):
            for k in range(beta.shape[1]):
                staying = onward[used + s, k] * load(stays, spans[s, 0] + t, k, 0)
                beta[s, k] += staying
                store(stays, spans[s, 0] + t, k, staying * earlier[used + s, k])
        used += running
        if used >= BLOCK or t == 0:
            multiply(room[0].T, onward[:used], in_lanes(counts), True)
            used = 0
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
