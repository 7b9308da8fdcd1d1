"""Scoring keys against a reference, by mir_eval."""

from collections.abc import Sequence
from pathlib import Path

import mir_eval

from mircrf.errors import InputError
from mircrf.io.metric import Metric, Scores
from mircrf.io.segments import ANNOTATION_SUFFIXES
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.tasks.keys.result import WHOLE, prevailing, read_keys


class KeyMetric(Metric[Sequence[Segment]]):
    """Score keys by MIREX's weighted score: the prevailing key, and the keys over time."""

    task, suffixes = "keys", (ANNOTATION_SUFFIXES[0], ".key", *ANNOTATION_SUFFIXES[1:])

    def read(self, path: Path) -> list[Segment]:
        is_empty = path.is_file() and not path.stat().st_size  # as written for silence
        return [] if is_empty else read_keys(path)

    def compare(self, truth: Path, guess: Path) -> Scores:
        if not (reference := self.read(truth)):
            raise InputError(f"{truth}: names no key")
        return self.score(reference, self.read(guess))

    def score(self, reference: Sequence[Segment], estimate: Sequence[Segment]) -> Scores:
        if not estimate:
            return dict.fromkeys(("weighted", "exact", "over_time"), 0.0)
        # A key that is named with no times holds for as long as the estimate goes on.
        end = estimate[-1].end if reference[-1].end >= WHOLE else reference[-1].end
        earned = sum(
            seconds * _credit(Key.parse(truth.label), Key.parse(guess.label))
            for truth in reference
            for guess in estimate
            if (seconds := min(truth.end, guess.end) - max(truth.start, guess.start)) > 0
        )
        weighted = _credit(prevailing(reference), prevailing(estimate))
        over_time = earned / sum(min(truth.end, end) - truth.start for truth in reference)
        return {"weighted": weighted, "exact": float(weighted == 1), "over_time": over_time}


METRIC = KeyMetric


def _credit(truth: Key, guess: Key) -> float:
    names = (str(Key(key.tonic, key.minor)) for key in (truth, guess))  # mir_eval has no Cb
    return float(mir_eval.key.weighted_score(*names))
