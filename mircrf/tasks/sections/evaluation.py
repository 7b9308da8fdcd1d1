"""Scoring sections against a reference, by mir_eval."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from mir_eval import segment

from mircrf.io.metric import Metric, Scores
from mircrf.io.segments import ANNOTATION_SUFFIXES, read_segments
from mircrf.music.segment import Segment
from mircrf.tasks.sections.analysis import SECTIONS

_SILENT = ("silence", "end", "n")
_FRAME_SECONDS, _MOST_FRAMES = 0.1, 8000  # mir_eval compares every pair of frames


def sounding(sections: Sequence[Segment]) -> list[Segment]:
    """Without the silence that some annotators mark at either end."""
    kept = [n for n, section in enumerate(sections) if section.label.lower() not in _SILENT]
    return list(sections[kept[0] : kept[-1] + 1] if kept else sections)


class SectionMetric(Metric[Sequence[Segment]]):
    """Score sections with mir_eval: boundaries, ends trimmed, and which stretches share a label."""

    task, suffixes = "sections", ANNOTATION_SUFFIXES

    def read(self, path: Path) -> list[Segment]:
        return read_segments(path, SECTIONS, self.mended)

    def score(self, reference: Sequence[Segment], estimate: Sequence[Segment]) -> Scores:
        reference = sounding(reference)
        span = reference[0].start, reference[-1].end
        truth, found = _within(reference, *span), _within(sounding(estimate), *span)
        frame = max(_FRAME_SECONDS, (span[1] - span[0]) / _MOST_FRAMES)
        with warnings.catch_warnings(action="ignore"):
            triples = {
                "boundaries": segment.detection(truth[0], found[0], window=3.0, trim=True),
                "boundaries_0.5": segment.detection(truth[0], found[0], window=0.5, trim=True),
                "pairwise": segment.pairwise(*truth, *found, frame_size=frame),
                "v_measure": segment.vmeasure(*truth, *found, frame_size=frame),
            }
        if len(truth[1]) == len(found[1]) == 1:  # mir_eval gives 0 for rightly finding no form
            triples = dict.fromkeys(triples, (1.0, 1.0, 1.0))
        scores = {name: f_measure for name, (_, _, f_measure) in triples.items()}
        for name in ("boundaries", "pairwise"):
            scores[f"{name}_precision"], scores[f"{name}_recall"], _ = triples[name]
        return {name: float(np.nan_to_num(value)) for name, value in scores.items()}


METRIC = SectionMetric


def _within(sections: Sequence[Segment], start: float, end: float) -> tuple[np.ndarray, list[str]]:
    """Intervals from 0 that just fill the span. A section lasts until the next begins."""
    inside = [s for s in sections if s.end > start and s.start < end] or sections[:1]
    edges = np.array([start, *(section.start for section in inside[1:]), end]) - start
    return np.column_stack([edges[:-1], edges[1:]]), [section.label for section in inside]
