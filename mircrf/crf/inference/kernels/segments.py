"""The semi-Markov recursion for one sequence. `scores` and `counts` are `SegmentScores`."""

import numpy as np

from mircrf.crf.inference.kernels.choices import combine, share
from mircrf.crf.inference.kernels.jit import kernel

Arrays = tuple[np.ndarray, ...]


@kernel
def infer_segments(scores: Arrays, longest: np.ndarray, best: bool, counts: Arrays) -> float:
    n_frames, n_labels = scores[0].shape
    terms = np.empty(max(n_labels, longest.max()))
    # The log sum over all that precedes a segment opening at a frame, or closing at it.
    opened, closed = np.zeros((n_frames, n_labels)), np.empty((n_frames, n_labels))
    for t in range(n_frames):
        for y in range(n_labels):
            if t:
                _entries(terms, scores[3], closed, t, y)
                opened[t, y] = combine(terms, n_labels, best)
            n = _segments(terms, scores, opened, t, y, longest[y])
            closed[t, y] = combine(terms, n, best)
    total = combine(closed[-1], n_labels, best)
    if total == -np.inf:
        return total

    opening, continuing, duration, transition, whole = counts
    closing = np.zeros((n_frames, n_labels))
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
                _entries(terms, scores[3], closed, t, y)
                share(terms, n_labels, best, opened[t, y], opening[t, y])
                for previous in range(n_labels):
                    transition[previous, y] += terms[previous]
                    closing[t - 1, previous] += terms[previous]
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
