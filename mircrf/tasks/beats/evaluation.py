"""Scoring beats against a reference, by mir_eval."""

import warnings
from collections.abc import Sequence

import mir_eval
import numpy as np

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


def mean_scores(tracks: Sequence[dict[str, float]]) -> dict[str, float]:
    """Each measure over the tracks that have it."""
    values = {name: [track[name] for track in tracks if name in track] for name in MEASURES}
    return {name: float(np.mean(values[name])) for name in MEASURES if values[name]}


def _downbeats(beats: Sequence[Beat]) -> np.ndarray:
    return np.array([beat.time for beat in beats if beat.position == 1], float)
