"""Scoring systems on examples, and checking that confidences mean what they say."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np

from mircrf.experiments.results import ScoredTrack
from mircrf.features.chords import FRAME_SECONDS
from mircrf.music.segment import Segment
from mircrf.tasks.chords.analysis import Transcriber
from mircrf.tasks.chords.evaluation import score_chords
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.states import LABELS, frame_masks, vocabulary_named
from mircrf.tasks.chords.training import Example

HEADLINE = ("majmin", "root", "sevenths", "majmin_inv", "tetrads")
TRIADS = vocabulary_named("majmin")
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
    return ScoredTrack(example.id, example.group, result.pop("seconds"), result)


@dataclass
class Tally:
    """What one system did on some tracks.

    `confusion` counts frames, among the triads. `calibration` has, for each band of confidence,
    the labelled frames and the sum of confidence less accuracy over them.
    """

    tracks: list[ScoredTrack] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    confusion: np.ndarray = field(default_factory=lambda: np.zeros((len(TRIADS.states),) * 2))
    calibration: np.ndarray = field(default_factory=lambda: np.zeros((2, _CONFIDENCE_BINS)))

    def add(self, example: Example, estimate: Sequence[Segment], vocabulary: str | None) -> None:
        """`vocabulary` is that of a CRF's confidences. Other systems are only scored."""
        self.tracks.append(scored(example, estimate))
        if vocabulary is None:
            return
        masks = [frame_masks(c, len(example.features)) for c in (example.chords, estimate)]
        truth, guess = map(TRIADS.merge, masks)
        known = (truth.sum(axis=1) == 1) & (guess.sum(axis=1) == 1)
        np.add.at(self.confusion, (truth[known].argmax(axis=1), guess[known].argmax(axis=1)), 1)

        truth, guess = map(vocabulary_named(vocabulary).merge, masks)
        middles = (np.arange(len(truth)) + 0.5) * FRAME_SECONDS
        which = np.searchsorted([segment.start for segment in estimate], middles) - 1
        known = truth.sum(axis=1) == 1  # the label is one of our chords
        confidence = np.array([segment.confidence for segment in estimate])[which][known]
        bins = np.minimum(confidence * _CONFIDENCE_BINS, _CONFIDENCE_BINS - 1).astype(int)
        np.add.at(self.calibration[0], bins, 1)
        np.add.at(self.calibration[1], bins, confidence - (truth & guess).any(axis=1)[known])

    def absorb(self, other: "Tally") -> None:
        self.tracks += other.tracks
        self.skipped += other.skipped
        self.confusion += other.confusion
        self.calibration += other.calibration

    def calibration_error(self) -> float | None:
        """The mean gap between confidence and accuracy."""
        frames, gaps = self.calibration
        return float(np.abs(gaps).sum() / frames.sum()) if frames.any() else None

    def as_json(self) -> list[Any]:
        tracks = [asdict(track) for track in self.tracks]
        return [tracks, self.skipped, self.confusion.tolist(), self.calibration.tolist()]

    @classmethod
    def from_json(cls, stored: list[Any]) -> Self:
        tracks, skipped, confusion, calibration = stored
        tracks = [ScoredTrack(**track) for track in tracks]
        return cls(tracks, skipped, np.array(confusion), np.array(calibration))
