"""Scoring a timeline of instruments."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import mir_eval
import numpy as np

from mircrf.io.metric import Metric, Scores
from mircrf.io.segments import ANNOTATION_SUFFIXES, LabelKind, read_segments
from mircrf.music.segment import Segment
from mircrf.tasks.instruments.model import SILENCE

INSTRUMENTS = LabelKind("instrument", ("tag_open",))
Tally = Counter[tuple[str, bool]]  # seconds, by the true label and whether it was found


def seconds_by_label(reference: Sequence[Segment], estimate: Sequence[Segment]) -> Tally:
    span, fitted = (reference[0].start, reference[-1].end), []
    for segments in (reference, estimate):
        intervals = np.array([(segment.start, segment.end) for segment in segments])
        labels = [segment.label for segment in segments]
        fitted += mir_eval.util.adjust_intervals(intervals, labels, *span, SILENCE, SILENCE)
    tally = Tally()
    pieces = mir_eval.util.merge_labeled_intervals(*fitted)
    for (start, end), truth, found in zip(*pieces, strict=True):
        tally[truth, found == truth] += end - start
    return +tally


def accuracies(tallies: Sequence[Tally]) -> dict[str, float]:
    """`accuracy` is of all the time; `mean_per_instrument` leaves silence out."""
    total = sum(tallies, Tally())
    labels = sorted({label for label, _ in total})
    own = {name: total[name, True] / (total[name, True] + total[name, False]) for name in labels}
    scores = {"accuracy": sum(total[name, True] for name in labels) / total.total()}
    if played := [own[name] for name in labels if name != SILENCE]:
        scores["mean_per_instrument"] = float(np.mean(played))
    return scores | {f"label {name}": share for name, share in own.items()}


class TimelineMetric(Metric[Sequence[Segment]]):
    """Score timelines: the share of the time that is right, overall and for each instrument."""

    task, suffixes = "instruments", ANNOTATION_SUFFIXES

    def __init__(self) -> None:
        super().__init__()
        self._tallies: list[Tally] = []

    def read(self, path: Path) -> list[Segment]:
        return read_segments(path, INSTRUMENTS, self.mended)

    def score(self, reference: Sequence[Segment], estimate: Sequence[Segment]) -> Scores:
        self._tallies.append(seconds_by_label(reference, estimate))
        return accuracies(self._tallies[-1:])

    def mean(self, tracks: Sequence[Scores]) -> Scores:
        """Over all the time that has been scored, which the tracks' own shares do not give."""
        return accuracies(self._tallies)


METRIC = TimelineMetric
