"""Inference on a batch of sequences that are cut into labelled segments."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np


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
    from mircrf.crf.inference.kernels.segments import infer_segments

    scores = SegmentScores(*(np.ascontiguousarray(part, float) for part in scores))
    counts = SegmentScores(*(np.zeros(part.shape) for part in scores))
    longest = len(scores.duration) - (scores.duration[::-1] > -np.inf).argmax(axis=0)
    totals = [
        infer_segments(_frames(scores, *span), longest, best, _frames(counts, *span))
        for span in pairwise(offsets)
    ]
    return np.array(totals), counts


def _frames(scores: SegmentScores, first: int, end: int) -> tuple[np.ndarray, ...]:
    opening, continuing, duration, transition, whole = scores
    return opening[first:end], continuing[first:end], duration, transition, whole[first:end]
