"""Scoring chords against a reference, by mir_eval."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import mir_eval
import numpy as np

from mircrf.io.metric import Metric, Scores
from mircrf.io.segments import ANNOTATION_SUFFIXES, CHORDS, read_segments
from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD, parse_harte
from mircrf.music.segment import Segment

_OVERHANG_SECONDS = 0.1  # less is only a decoder's idea of where the recording ends


def score_chords(reference: Sequence[Segment], estimate: Sequence[Segment]) -> Scores:
    """The reference's `seconds`, and every measure of `mir_eval.chord.evaluate`."""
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
    return {"seconds": end - start} | {name: float(value) for name, value in scores.items()}


class ChordMetric(Metric[Sequence[Segment]]):
    """Score chords with mir_eval, weighting a set by duration."""

    task, suffixes, weight = "chords", ANNOTATION_SUFFIXES, "seconds"

    def read(self, path: Path) -> list[Segment]:
        return read_segments(path, CHORDS, self.mended)

    def score(self, reference: Sequence[Segment], estimate: Sequence[Segment]) -> Scores:
        return score_chords(reference, estimate)

    def compare(self, truth: Path, guess: Path) -> Scores:
        expected, found = self.read(truth), self.read(guess)
        overhang = max(expected[0].start - found[0].start, found[-1].end - expected[-1].end)
        self.mended["overhangs"] += overhang > _OVERHANG_SECONDS
        return self.score(expected, found)


METRIC = ChordMetric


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
