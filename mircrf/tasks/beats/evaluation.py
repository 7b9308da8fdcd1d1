"""Scoring beats against a reference, by mir_eval."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import mir_eval
import numpy as np

from mircrf.errors import InputError
from mircrf.io.beats import BEAT_SUFFIXES, read_beats
from mircrf.io.metric import Metric, Scores
from mircrf.music.beat import Beat

MEASURES = ("f_measure", "cmlt", "amlt", "information_gain", "downbeat_f_measure")


def score_beats(reference: Sequence[Beat], estimate: Sequence[Beat]) -> dict[str, float]:
    """Scores from 0 to 1. Downbeats count where the reference has some, and the estimate could."""
    truth, guess = (
        np.array([beat.time for beat in beats], float) for beats in (reference, estimate)
    )
    with warnings.catch_warnings(action="ignore"):
        _, cmlt, _, amlt = mir_eval.beat.continuity(truth, guess)
        gain = np.nan_to_num(mir_eval.beat.information_gain(truth, guess))
        scores = [mir_eval.beat.f_measure(truth, guess), cmlt, amlt, gain]
        is_unbarred = len(estimate) and all(beat.position is None for beat in estimate)
        if len(_downbeats(reference)) and not is_unbarred:
            scores.append(mir_eval.beat.f_measure(_downbeats(reference), _downbeats(estimate)))
    return dict(zip(MEASURES, map(float, scores), strict=False))


def _downbeats(beats: Sequence[Beat]) -> np.ndarray:
    return np.array([beat.time for beat in beats if beat.position == 1], float)


class BeatMetric(Metric[Sequence[Beat]]):
    """Beats before `skip` seconds are left out of the files that it reads."""

    task, suffixes = "beats", BEAT_SUFFIXES

    def __init__(self, skip: float = 0.0) -> None:
        super().__init__()
        self._skip = skip

    def read(self, path: Path) -> list[Beat]:
        return [beat for beat in read_beats(path) if beat.time >= self._skip]

    def score(self, reference: Sequence[Beat], estimate: Sequence[Beat]) -> Scores:
        return score_beats(reference, estimate)

    def compare(self, truth: Path, guess: Path) -> Scores:
        if not (reference := self.read(truth)):
            after = f" after {self._skip:g} s" if self._skip else ""
            raise InputError(f"{truth}: has no beats{after}")
        return self.score(reference, self.read(guess))
