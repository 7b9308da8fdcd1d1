"""Inference on a batch of sequences that are cut into labelled segments."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mircrf.crf.inference import in_numpy


class SegmentScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    opening: np.ndarray  # (frames, labels): the frame is the first of its segment
    continuing: np.ndarray  # (frames, labels): it is a later one
    duration: np.ndarray  # (length - 1, labels)
    transition: np.ndarray  # (previous label, label)
    whole: np.ndarray  # (first frame, length - 1, labels), or no rows

    def frames(self, first: int, end: int) -> "SegmentScores":
        opening, continuing, whole = (self[field][first:end] for field in (0, 1, 4))
        return self._replace(opening=opening, continuing=continuing, whole=whole)


def infer(
    scores: SegmentScores, offsets: np.ndarray, *, best: bool = False
) -> tuple[np.ndarray, SegmentScores]:
    """Return each sequence's log Z and the marginals, or the same of its `best` cut alone."""
    scores = SegmentScores(*(np.ascontiguousarray(part, float) for part in scores))
    run: Callable[..., float] = partial(_in_logs, best=best)
    cells = scores.duration.size + scores.transition.size
    with np.errstate(all="ignore"):
        if not in_numpy.suffices(offsets[-1] * (1e-4 + 2e-8 * cells)):
            from mircrf.crf.inference.kernels import segments as compiled

            if best:
                run = compiled.viterbi
            elif result := compiled.sum_scaled(scores, offsets):
                return result
        counts = SegmentScores(*map(np.zeros_like, scores))
        totals = [run(scores.frames(*span), counts.frames(*span)) for span in pairwise(offsets)]
    return np.array(totals), counts


def _in_logs(scores: SegmentScores, counts: SegmentScores, best: bool) -> float:
    """Return one sequence's log Z, and add to `counts` by letting probability flow back from it."""

    def closing_at(t: int) -> np.ndarray:
        """The scores of the segments that close at `t`, by length."""
        n = min(len(scores.duration), t + 1)
        terms = _back(opened, t, n) + _back(scores.opening, t, n) + scores.duration[:n]
        terms[1:] += _back(scores.continuing, t, n - 1).cumsum(axis=0)
        if len(scores.whole):
            terms += _back(scores.whole, t, n).diagonal().T
        return terms

    # The log sum over all that precedes a segment opening at a frame, or closing at it.
    opened, closed = np.zeros((2, *scores.opening.shape))
    combine = np.maximum.reduce if best else np.logaddexp.reduce
    for t in range(len(closed)):
        if t > 0:
            opened[t] = combine(closed[t - 1, :, None] + scores.transition)
        closed[t] = combine(closing_at(t))
    closing = _shares(closed[-1], best)
    for t in range(len(closed) - 1, -1, -1):
        if closing.any():
            shares = _shares(closing_at(t), best) * closing
            n = len(shares)
            _back(counts.opening, t, n)[:] += shares
            _back(counts.continuing, t, n - 1)[:] += shares[:0:-1].cumsum(axis=0)[::-1]
            counts.duration[:n] += shares
            if len(scores.whole):
                counts.whole[t - np.arange(n), np.arange(n)] = shares
        if t > 0:
            moves = _shares(closed[t - 1, :, None] + scores.transition, best) * counts.opening[t]
            counts.transition[:], closing = counts.transition + moves, moves.sum(axis=1)
    return float(combine(closed[-1]))


def _back(rows: np.ndarray, last: int, count: int) -> np.ndarray:
    """A view of `count` rows, from `last` backwards."""
    return rows[last + 1 - count : last + 1][::-1]


def _shares(terms: np.ndarray, best: bool) -> np.ndarray:
    """Each term's share of the sum of exponentials down the first axis; or all to the maximum."""
    if best:
        return np.equal.outer(np.arange(len(terms)), terms.argmax(axis=0))
    odds = np.exp(terms - terms.max(axis=0, initial=np.finfo(float).min))
    return odds / np.maximum(odds.sum(axis=0), 1)
