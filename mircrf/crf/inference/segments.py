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

    def closing_at(t: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How far back the segments that close at `t` open, and the choice among them."""
        back = np.arange(min(len(scores.duration), t + 1))
        terms = opened[t - back] + scores.opening[t - back] + scores.duration[back]
        terms[1:] += scores.continuing[t - back[:-1]].cumsum(axis=0)
        terms += scores.whole[t - back, back] if len(scores.whole) else 0
        return back, *_choose(terms, best)

    # The log sum over all that precedes a segment opening at a frame, or closing at it.
    opened, closed = np.zeros((2, *scores.opening.shape))
    for t in range(len(closed)):
        if t > 0:
            opened[t] = _choose(closed[t - 1, :, None] + scores.transition, best)[0]
        closed[t] = closing_at(t)[1]
    total, closing = _choose(closed[-1], best)
    for t in range(len(closed) - 1, -1, -1):
        back, _, shares = closing_at(t)
        shares = shares * closing
        counts.opening[t - back] += shares
        counts.continuing[t - back[:-1]] += shares[:0:-1].cumsum(axis=0)[::-1]
        counts.duration[back] += shares
        if len(scores.whole):
            counts.whole[t - back, back] = shares
        if t > 0:
            moves = _choose(closed[t - 1, :, None] + scores.transition, best)[1] * counts.opening[t]
            counts.transition[:], closing = counts.transition + moves, moves.sum(axis=1)
    return float(total)


def _choose(terms: np.ndarray, best: bool) -> tuple[np.ndarray, np.ndarray]:
    """The log-sum-exp down the first axis and each term's share; or the maximum, given all."""
    top = terms.max(axis=0)
    if best:
        return top, np.equal.outer(np.arange(len(terms)), terms.argmax(axis=0))
    odds = np.exp(terms - np.where(top > -np.inf, top, 0))
    return top + np.log(odds.sum(axis=0)), odds / np.maximum(odds.sum(axis=0), 1)
