from statistics import fmean

from mircrf.io.metric import Metric
from mircrf.io.segments import LabelKind, read_segments


class ToyMetric(Metric):
    """Score the seconds."""

    task, suffixes = "toy", (".lab",)

    def read(self, path):
        return read_segments(path, LabelKind("level", ("tag_open",)))

    def score(self, reference, estimate):
        return {
            "right": fmean(a.label == b.label for a, b in zip(reference, estimate, strict=True))
        }


METRIC = ToyMetric
