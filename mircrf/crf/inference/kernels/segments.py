"""The semi-Markov recursions, vectorised across labels. `segments.py` has a plain one in logs."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mircrf.crf.inference.in_numpy import floored_exp
from mircrf.crf.inference.kernels import lanes
from mircrf.crf.inference.kernels.jit import kernel
from mircrf.crf.inference.kernels.lanes import in_lanes, load, padded, spread
from mircrf.crf.inference.kernels.product import multiply
from mircrf.crf.inference.segments import SegmentScores

Arrays = tuple[np.ndarray, ...]

_FLOOR = 1e-60  # so that no product of five is denormal


class _Tables(NamedTuple):
    """Padded probabilities. The first five have a row for each frame."""

    opening: np.ndarray  # its factor; after the way back, that times all that follows
    continuing: np.ndarray  # its factor, over the scale of the frame before
    opened: np.ndarray  # the forward message of a segment opening; then its marginal
    continued: np.ndarray  # the marginal of a segment continuing
    closed: np.ndarray  # the forward message of a segment closing
    lengths: np.ndarray  # a factor for each length, and perhaps for each first frame too
    timed: np.ndarray  # the counts of those
    ring: np.ndarray  # a row for each length, and one for the product with the moves


def sum_scaled(scores: SegmentScores, offsets: np.ndarray) -> tuple[np.ndarray, Any] | None:
    """Sum probabilities, which is many times faster than in logs; or None if underflow matters."""
    (longest, n), has_whole = scores.duration.shape, len(scores.whole) > 0
    lengths = scores.duration + (scores.whole if has_whole else 0)
    top = lengths.max()  # Each segment hands this on to the move after it.
    lengths = floored_exp(lengths - top, _FLOOR).reshape(-1, n)
    moves = floored_exp(scores.transition + top, _FLOOR)
    by_frame = (lanes.blank(len(scores.opening), n, float) for _ in range(5))
    by_length = map(padded, (lengths, 0 * lengths, np.zeros((longest + 1, n))))
    tables, forth, back = _Tables(*by_frame, *by_length), padded(moves), padded(moves.T)
    log_z, risk = np.empty(len(offsets) - 1), 0.0
    for s, span in enumerate(pairwise(offsets)):
        log_z[s], unscale = _forward(span, tables, forth, scores[:2])
        risk += _backward(span, tables, back, unscale)
    if not risk * longest * max(moves.max(), 1) * _FLOOR < 1e-16:
        return None
    found = _Tables(*(table[:, :n] for table in tables))
    moves *= found.closed[:-1].T @ found.opening[1:]
    timed = found.timed.reshape(-1, longest, n)
    whole = timed if has_whole else np.zeros_like(scores.whole)
    return log_z + top, SegmentScores(found.opened, found.continued, timed.sum(0), moves, whole)


@kernel
def _forward(span: tuple, tables: _Tables, moves: np.ndarray, logs: Arrays) -> tuple:
    """Return one sequence's log Z, and the factor that has normalised each frame.

    Row d of `running` has the segments that opened d frames ago.
    """
    (first, end), opening, closed = span, in_lanes(tables.opening), in_lanes(tables.closed)
    running, lengths = in_lanes(tables.ring), in_lanes(tables.lengths)
    longest = len(running) - 1
    unscale, log_z, stride = np.ones(end - first + 1), 0.0, longest * (len(lengths) > longest)
    for t in range(first, end):
        tops = spread(closed, -np.inf)
        for k in range(closed.shape[1]):
            tops = max(max(tops, load(logs[0], t, k, -np.inf)), load(logs[1], t, k, -np.inf))
        peak, total = lanes.max_across(tops), spread(closed, 0)
        if t > first:
            multiply(tables.closed[t - 1 :], in_lanes(moves), running[longest:], False)
        for k in range(closed.shape[1]):
            opening[t, k] = lanes.exp(max(load(logs[0], t, k, -np.inf) - peak, np.log(_FLOOR)))
            step = lanes.exp(max(load(logs[1], t, k, -np.inf) - peak, np.log(_FLOOR)))
            in_lanes(tables.continuing)[t, k] = step = step * unscale[t - first]
            message = opening[t, k] * running[longest, k] if t > first else opening[t, k]
            in_lanes(tables.opened)[t, k], closing = max(message, _FLOOR), spread(closed, 0)
            for d in range(min(longest, t - first + 1)):
                running[d, k], message = max(message, _FLOOR), running[d, k] * step
                closing += running[d, k] * lengths[np.uintp((t - d) * stride + d), k]
                total += running[d, k] * (t < end - 1)
            closed[t, k] = closing = max(closing, _FLOOR)
            total += closing
        unscale[t - first + 1] = 1 / lanes.sum_across(total)
        log_z += peak - np.log(unscale[t - first + 1])
        for k in range(closed.shape[1]):
            closed[t, k] *= unscale[t - first + 1]
    return log_z, unscale[1:]


@kernel
def _backward(span: tuple, tables: _Tables, back: np.ndarray, unscale: np.ndarray) -> float:
    """Return the risk: for each length, rounding up has moved log Z by about that times the floor.

    Row d of `ahead` has all that follows a frame whose segment goes on for d more.
    """
    (first, end), opening, opened = span, in_lanes(tables.opening), in_lanes(tables.opened)
    continuing, continued = in_lanes(tables.continuing), in_lanes(tables.continued)
    ahead, lengths, longest = in_lanes(tables.ring), in_lanes(tables.lengths), len(tables.ring) - 1
    leverage, stride = spread(ahead, 0), longest * (len(lengths) > longest)
    for t in range(end - 1, first - 1, -1):
        if t < end - 1:
            multiply(tables.opening[t + 1 :], in_lanes(back), ahead[longest:], False)
        for k in range(ahead.shape[1]):
            closing = ahead[longest, k] if t < end - 1 else spread(ahead, 1)
            message, step = closing * unscale[t - first], continuing[min(t + 1, end - 1), k]
            continued[t, k] = onward = spread(ahead, 0)
            for d in range(min(longest, end - t)):
                ahead[d, k], message = max(message, _FLOOR), ahead[d, k] * step
                leverage += ahead[d, k]
            for d in range(min(longest, end - t) - 1, -1, -1):
                row, later = np.uintp(t * stride + d), np.uintp(t + d)
                weighed = ahead[np.uintp(d), k] * lengths[row, k]
                in_lanes(tables.timed)[row, k] += weighed * opened[t, k]
                onward += weighed
                continued[later, k] += onward * opened[t, k] * (d > 0)
            opened[t, k] *= onward
            opening[t, k] = max(onward * opening[t, k], _FLOOR) * (t > first)
    return lanes.sum_across(leverage)


def viterbi(scores: SegmentScores, counts: SegmentScores) -> float:
    """Return the score of one sequence's best cut, and count its parts."""
    (n_frames, n), longest = scores.opening.shape, len(scores.duration)
    opened, closed, ring = (lanes.blank(rows, n, float) for rows in (n_frames, n_frames, longest))
    _best_prefixes(scores, scores.whole.reshape(-1, n), (opened, closed, ring))
    return _trace_back(scores, opened, closed, counts)


@kernel
def _best_prefixes(scores: SegmentScores, whole: np.ndarray, tables: Arrays) -> None:
    """The best score up to each segment's opening, with its first frame, and up to its closing."""
    opened, closed, running = in_lanes(tables[0]), in_lanes(tables[1]), in_lanes(tables[2])
    for t in range(len(closed)):
        for k in range(closed.shape[1]):
            message, closing = spread(closed, -np.inf if t else 0.0), spread(closed, -np.inf)
            for i in range(len(scores.transition) if t else 0):
                message = max(message, load(scores.transition, i, k, 0) + tables[1][t - 1, i])
            opened[t, k] = message = message + load(scores.opening, t, k, 0)
            step = load(scores.continuing, t, k, 0)
            for d in range(min(len(running), t + 1)):
                running[d, k], message = message, running[d, k] + step
                score = running[d, k] + load(scores.duration, d, k, 0)
                if len(whole):
                    score += load(whole, (t - d) * len(running) + d, k, 0)
                closing = max(score, closing)
            closed[t, k] = closing


@kernel
def _trace_back(
    scores: SegmentScores, opened: np.ndarray, closed: np.ndarray, counts: SegmentScores
) -> float:
    t, later, y, total = len(closed) - 1, -1, 0, 0.0
    while t >= 0:
        top = -np.inf
        for label in range(len(scores.transition)):
            score = closed[t, label] + (scores.transition[label, later] if later >= 0 else 0)
            if score > top:
                top, y = score, label
        if later < 0:
            total = top
        else:
            counts.transition[y, later] += 1
        top, back, body = -np.inf, 0, 0.0
        for d in range(min(len(scores.duration), t + 1)):
            score = opened[t - d, y] + body + scores.duration[d, y]
            score += scores.whole[t - d, d, y] if len(scores.whole) else 0
            if score > top:
                top, back = score, d
            body += scores.continuing[t - d, y]
        counts.opening[t - back, y] = 1
        counts.continuing[t - back + 1 : t + 1, y] = 1
        counts.duration[back, y] += 1
        if len(scores.whole):
            counts.whole[t - back, back, y] = 1
        t, later = t - back - 1, y
    return total
