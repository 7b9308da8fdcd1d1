"""Scoring note times with mir_eval."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from mircrf.errors import InputError
from mircrf.io.alignments import ONSET_SUFFIXES, Onsets, read_onsets
from mircrf.io.metric import Metric, Scores

WINDOWS = {"within_50ms": 0.05, "within_100ms": 0.1, "within_300ms": 0.3}
_SAME_POSITION = 0.006  # quarters; tables round their tuplets


def nearest_times(wanted: Onsets, table: Onsets) -> np.ndarray:
    """For each wanted note, its time in `table`, or NaN; of several passes, the nearest.

    Pitch is ignored unless both have it.
    """
    by_pitch = wanted.pitches is not None and table.pitches is not None
    rows = defaultdict(list)
    for row in np.argsort(table.quarters).tolist():
        rows[table.pitches[row] if by_pitch else None].append(row)  # type: ignore[index]
    columns = {pitch: (table.quarters[own], table.seconds[own]) for pitch, own in rows.items()}
    found = np.full(len(wanted.seconds), np.nan)
    for row, (quarter, time) in enumerate(zip(wanted.quarters, wanted.seconds, strict=True)):
        if (pitch := wanted.pitches[row] if by_pitch else None) in columns:  # type: ignore[index]
            quarters, seconds = columns[pitch]
            low, high = quarters.searchsorted((quarter - _SAME_POSITION, quarter + _SAME_POSITION))
            if high > low:
                found[row] = seconds[low + np.abs(seconds[low:high] - time).argmin()]
    return found


def score_alignment(reference: Onsets, estimate: Onsets) -> dict[str, float]:
    """The share of the reference's notes within each window; one that is missing is wrong."""
    from mir_eval.alignment import percentage_correct

    errors = np.nan_to_num(nearest_times(reference, estimate) - reference.seconds, nan=1.0)
    # mir_eval wants both in order, which the notes of a chord are not. Only the errors matter to
    # it, so they are laid out on a grid.
    grid = 4.0 * np.arange(1, len(errors) + 1)
    return {
        name: float(percentage_correct(grid, grid + errors.clip(-1, 1), window=window + 1e-7))
        for name, window in WINDOWS.items()
    }


class OnsetMetric(Metric[Onsets]):
    """Score note onsets with mir_eval; over a set, every track counts the same."""

    task, suffixes = "alignment", ONSET_SUFFIXES

    def read(self, path: Path) -> Onsets:
        return read_onsets(path)

    def score(self, reference: Onsets, estimate: Onsets) -> Scores:
        return score_alignment(reference, estimate)

    def compare(self, truth: Path, guess: Path) -> Scores:
        if not len((reference := self.read(truth)).seconds):
            raise InputError(f"{truth}: has no notes")
        return self.score(reference, self.read(guess))


METRIC = OnsetMetric
