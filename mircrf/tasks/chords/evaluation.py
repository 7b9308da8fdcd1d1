"""Scoring chords against a reference, by mir_eval."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import mir_eval
import numpy as np

from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD, parse_harte
from mircrf.music.segment import Segment


@dataclass(frozen=True)
class TrackScores:
    """Every measure of `mir_eval.chord.evaluate`, from 0 to 1, and the reference's length."""

    seconds: float
    scores: dict[str, float]


def score_chords(reference: Sequence[Segment], estimate: Sequence[Segment]) -> TrackScores:
    start, end = reference[0].start, reference[-1].end
    # mir_eval crops the estimate too, but fails on the empty intervals that its cropping leaves.
    cropped = [
        Segment(max(item.start, start), min(item.end, end), item.label)
        for item in estimate
        if item.end > start and item.start < end
    ]
    with warnings.catch_warnings(action="ignore"):
        scores = mir_eval.chord.evaluate(
            *_for_mir_eval(reference), *_for_mir_eval(cropped or [Segment(start, end, NO_CHORD)])
        )
    return TrackScores(end - start, {name: float(value) for name, value in scores.items()})


def mean_scores(tracks: Sequence[TrackScores]) -> dict[str, float]:
    """Each measure over a set, with the tracks weighted by their duration."""
    weights = [track.seconds for track in tracks]
    return {
        name: float(np.average([track.scores[name] for track in tracks], weights=weights))
        for name in tracks[0].scores
    }


def _for_mir_eval(segments: Sequence[Segment]) -> tuple[np.ndarray, list[str]]:
    intervals = np.array([(segment.start, segment.end) for segment in segments])
    intervals[:-1, 1] = np.minimum(intervals[:-1, 1], intervals[1:, 0])
    kept = np.flatnonzero(intervals[:, 1] > intervals[:, 0]).tolist()
    return intervals[kept], [_accepted(segments[index].label) for index in kept]


def _accepted(label: str) -> str:
    """Spell out the two shorthands that JAMS allows and mir_eval does not."""
    if "aug7" in label or "maj11" in label:
        chord = parse_harte(label)
        return chord.harte() if chord else UNKNOWN_CHORD
    return label
