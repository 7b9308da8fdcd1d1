"""Scoring beats against a reference: by mir_eval, and as whole songs."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import mir_eval
import numpy as np

from mircrf.errors import InputError
from mircrf.io.beats import BEAT_SUFFIXES, read_beats
from mircrf.io.metric import Metric, Scores
from mircrf.music.beat import Beat

MEASURES = (
    "f_measure",
    "cmlt",
    "amlt",
    "information_gain",
    "downbeat_f_measure",
    "bars",
    "one_level",
)
WINDOW_SECONDS = 0.07
_LEVELS = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 3, 4])
_LEVEL_BEATS, _LEVEL_TOLERANCE, _WHOLE_SONG = 4, 0.1, 0.95


def score_beats(reference: Sequence[Beat], estimate: Sequence[Beat]) -> dict[str, float]:
    """Scores from 0 to 1. Downbeats count where the reference has some, and the estimate could."""
    truth, guess = (
        np.array([beat.time for beat in beats], float) for beats in (reference, estimate)
    )
    with warnings.catch_warnings(action="ignore"):
        _, cmlt, _, amlt = mir_eval.beat.continuity(truth, guess)
        gain = np.nan_to_num(mir_eval.beat.information_gain(truth, guess))
        scores = dict(
            zip(MEASURES, [mir_eval.beat.f_measure(truth, guess), cmlt, amlt, gain], strict=False)
        )
        is_unbarred = len(estimate) and all(beat.position is None for beat in estimate)
        true_lines, lines = _downbeats(reference), _downbeats(estimate)
        if len(true_lines) and not is_unbarred:
            scores["downbeat_f_measure"] = mir_eval.beat.f_measure(true_lines, lines)
    if len(true_lines) > 1 and not is_unbarred:
        scores["bars"] = right_bars(true_lines, lines).mean()
    if len(truth) > _LEVEL_BEATS:
        scores["one_level"] = share_at_one_level(truth, guess) >= _WHOLE_SONG
    return {name: float(score) for name, score in scores.items()}


def right_bars(true_lines: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """For each true bar, whether both of its lines were found, and none between them."""
    first, stop = (np.searchsorted(lines, true_lines + side * WINDOW_SECONDS) for side in (-1, 1))
    is_found = stop > first
    return np.asarray(is_found[:-1] & is_found[1:] & (stop[:-1] == first[1:]))


def share_at_one_level(truth: np.ndarray, guess: np.ndarray) -> float:
    """Of the runs of four true beats, the most that are counted at one multiple of their tempo."""
    if len(guess) < 2:
        return 0.0
    # The count is carried a beat beyond either end, where annotations and trackers often differ.
    ends = np.pad(guess, 1, "reflect", reflect_type="odd")
    counts = np.interp(truth, ends, np.arange(len(ends)))
    ratios = (counts[_LEVEL_BEATS:] - counts[:-_LEVEL_BEATS]) / _LEVEL_BEATS
    return float((np.abs(ratios[:, None] / _LEVELS - 1) < _LEVEL_TOLERANCE).mean(axis=0).max())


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

    def mean(self, tracks: Sequence[Scores]) -> Scores:
        means = super().mean(tracks)
        return {name: means[name] for name in MEASURES if name in means}

    def compare(self, truth: Path, guess: Path) -> Scores:
        if not (reference := self.read(truth)):
            after = f" after {self._skip:g} s" if self._skip else ""
            raise InputError(f"{truth}: has no beats{after}")
        return self.score(reference, self.read(guess))
