"""Scoring systems on examples, and checking that confidences mean what they say."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mircrf.experiments.results import ScoredTrack
from mircrf.features.harmony import FRAME_SECONDS
from mircrf.music.segment import Segment
from mircrf.tasks.chords.evaluation import score_chords
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.states import LABELS, frame_masks
from mircrf.tasks.chords.transcription import Transcriber
from mircrf.tasks.chords.vocabulary import vocabulary_named

HEADLINE = ("majmin", "root", "sevenths", "majmin_inv", "tetrads")
_CONFIDENCE_BINS = 10


def transcribed(model: ChordModel, example: Example) -> list[Segment]:
    duration = len(example.features) * FRAME_SECONDS
    return list(Transcriber(model).from_features(example.features, duration))


def segments_of(states: np.ndarray) -> list[Segment]:
    edges = [*np.flatnonzero(np.diff(states, prepend=-1)), len(states)]
    return [
        Segment(first * FRAME_SECONDS, stop * FRAME_SECONDS, LABELS[states[first]])
        for first, stop in pairwise(edges)
    ]


def scored(example: Example, estimate: Sequence[Segment]) -> ScoredTrack:
    result = score_chords(example.chords, estimate)
    return ScoredTrack(example.id, example.group, result.seconds, result.scores)


def calibration_error(
    examples: Sequence[Example], estimates: Sequence[Sequence[Segment]], vocabulary: str
) -> float | None:
    """The mean gap between confidence and accuracy, over labelled frames in ten confidence bins."""
    merge = vocabulary_named(vocabulary).merge
    confidences, hits = [], []
    for example, estimate in zip(examples, estimates, strict=True):
        truth, guess = (
            merge(frame_masks(c, len(example.features))) for c in (example.chords, estimate)
        )
        middles = (np.arange(len(truth)) + 0.5) * FRAME_SECONDS
        which = np.searchsorted([segment.start for segment in estimate], middles) - 1
        labelled = truth.sum(axis=1) == 1  # the label is one of our chords
        confidences.append(np.array([segment.confidence for segment in estimate])[which][labelled])
        hits.append((truth & guess).any(axis=1)[labelled])
    confidence, hit = np.concatenate(confidences), np.concatenate(hits)
    bins = np.minimum(confidence * _CONFIDENCE_BINS, _CONFIDENCE_BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - hit)).sum() / len(hit)) if len(hit) else None
