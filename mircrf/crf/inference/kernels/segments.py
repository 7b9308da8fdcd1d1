"""Inference on a batch of sequences that are cut into labelled segments."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mircrf.crf.inference.kernels.choices import combine, share
from mircrf.crf.inference.kernels.jit import kernel

Arrays = tuple[np.ndarray, ...]

_LEAST_SCALED = 1e-100  # A scaled sum below this may have lost terms, and is redone in logs.


class SegmentScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    opening: np.ndarray  # (frames, labels): the frame is the first of its segment
    continuing: np.ndarray  # (frames, labels): it is a later one
    duration: np.ndarray  # (length - 1, labels)
    transition: np.ndarray  # (previous label, label)
    whole: np.ndarray  # (first frame, length - 1, labels), or no rows


def infer(
    scores: SegmentScores, offsets: np.ndarray, *, best: bool = False
) -> tuple[np.ndarray, SegmentScores]:
    """Return each sequence's log Z and the marginals, or the same of its `best` cut alone."""
    scores = SegmentScores(*(np.ascontiguousarray(part, float) for part in scores))
    counts = SegmentScores(*(np.zeros(part.shape) for part in scores))
    longest = len(scores.duration) - (scores.duration[::-1] > -np.inf).argmax(axis=0)
    totals = [
        _infer_sequence(_frames(scores, *span), longest, best, _frames(counts, *span))
        for span in pairwise(offsets)
    ]
    return np.array(totals), counts


def _frames(scores: SegmentScores, first: int, end: int) -> tuple[np.ndarray, ...]:
    opening, continuing, duration, transition, whole = scores
    return opening[first:end], continuing[first:end], duration, transition, whole[first:end]


@kernel
def _infer_sequence(scores: Arrays, longest: np.ndarray, best: bool, counts: Arrays) -> float:
    n_frames, n_labels = scores[0].shape
    terms = np.empty(max(n_labels, longest.max()))
    # The log sum over all that precedes a segment opening at a frame, or closing at it.
    opened, closed = np.zeros((n_frames, n_labels)), np.empty((n_frames, n_labels))
    # Sums over the previous label are products with these, which spares an exp for every pair.
    moves, peaks = np.zeros((n_labels, n_labels)), np.empty(n_labels)
    for y in range(n_labels):
        for previous in range(n_labels):
            terms[previous] = scores[3][previous, y]
        peaks[y] = _exponentiate(terms, moves[y])
    before, scaled = np.zeros((n_frames, n_labels)), np.zeros((n_frames, n_labels))
    for t in range(n_frames):
        top = _exponentiate(closed[t - 1], before[t]) if t and not best else 0.0
        for y in range(n_labels):
            if t and scores[0][t, y] != -np.inf:
                scaled[t, y] = 0.0 if best else _dot(before[t], moves[y])
                if scaled[t, y] > _LEAST_SCALED:
                    opened[t, y] = np.log(scaled[t, y]) + top + peaks[y]
                else:
                    _entries(terms, scores[3], closed, t, y)
                    opened[t, y] = combine(terms, n_labels, best)
            n = _segments(terms, scores, opened, t, y, longest[y])
            closed[t, y] = combine(terms, n, best)
    total = combine(closed[-1], n_labels, best)
    if total == -np.inf:
        return total

    opening, continuing, duration, transition, whole = counts
    closing, entering = np.zeros((n_frames, n_labels)), np.zeros((n_labels, n_labels))
    for y in range(n_labels):
        closing[-1, y] = closed[-1, y]
    share(closing[-1], n_labels, best, total, 1.0)
    for t in range(n_frames - 1, -1, -1):
        for y in range(n_labels):
            if closing[t, y]:
                n = _segments(terms, scores, opened, t, y, longest[y])
                share(terms, n, best, closed[t, y], closing[t, y])
                opened_earlier = 0.0
                for back in range(n - 1, -1, -1):
                    opening[t - back, y] += terms[back]
                    continuing[t - back, y] += opened_earlier
                    opened_earlier += terms[back]
                    duration[back, y] += terms[back]
                    if len(whole):
                        whole[t - back, back, y] = terms[back]
            if t and opening[t, y]:
                if scaled[t, y] > _LEAST_SCALED:
                    mass = opening[t, y] / scaled[t, y]
                    for previous in range(n_labels):
                        terms[previous] = mass * before[t, previous] * moves[y, previous]
                else:
                    _entries(terms, scores[3], closed, t, y)
                    share(terms, n_labels, best, opened[t, y], opening[t, y])
                for previous in range(n_labels):
                    entering[y, previous] += terms[previous]
                    closing[t - 1, previous] += terms[previous]
    for y in range(n_labels):
        for previous in range(n_labels):
            transition[previous, y] += entering[y, previous]
    return total


@kernel
def _exponentiate(logs: np.ndarray, values: np.ndarray) -> float:
    """Fill `values`, which start as zeros, with the exp of `logs` less their peak. Return that."""
    peak = combine(logs, len(values), True)
    for k in range(len(values)):
        if logs[k] - peak > -300:  # so that no product of two is denormal
            values[k] = np.exp(logs[k] - peak)
    return peak


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def _entries(terms: np.ndarray, transition: np.ndarray, closed: np.ndarray, t: int, y: int) -> None:
    for previous in range(len(transition)):
        terms[previous] = closed[t - 1, previous] + transition[previous, y]


@kernel
def _segments(
    terms: np.ndarray, scores: Arrays, opened: np.ndarray, t: int, y: int, longest: int
) -> int:
    """Score the segments that close at `t`, shortest first, and return how many there are."""
    opening, continuing, duration, _, whole = scores
    body = 0.0  # A cumulative sum, so that a segment costs the same whatever its length.
    for back in range(min(longest, t + 1)):
        terms[back] = opened[t - back, y] + opening[t - back, y] + body + duration[back, y]
        if len(whole):
            terms[back] += whole[t - back, back, y]
        body += continuing[t - back, y]
        if body == -np.inf:
            return back + 1
    return min(longest, t + 1)
