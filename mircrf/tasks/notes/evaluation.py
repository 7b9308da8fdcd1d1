"""Scoring notes against a reference, by mir_eval."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mir_eval
import numpy as np

from mircrf.errors import InputError
from mircrf.io.metric import Metric, Scores
from mircrf.io.notes import NOTE_SUFFIXES, read_notes

Rows = Sequence[Sequence[Any]] | np.ndarray  # each starts with a note's start, end and pitch


class NoteMetric(Metric[Rows]):
    """Score notes by their pitch and onset, and also by their offset if both sides give it."""

    task, suffixes = "notes", NOTE_SUFFIXES

    def read(self, path: Path) -> Rows:
        return read_notes(path)

    def compare(self, truth: Path, guess: Path) -> Scores:
        if not len(reference := self.read(truth)):
            raise InputError(f"{truth}: has no notes")
        return self.score(reference, self.read(guess))

    def score(self, reference: Rows, estimate: Rows) -> Scores:
        truth, guess = (
            np.reshape([n[:3] for n in notes], (-1, 3)).astype(float)
            for notes in (reference, estimate)
        )
        for notes in (truth, guess):  # mir_eval refuses a note of no length
            notes[:, 1] = np.maximum(notes[:, 1], notes[:, 0] + 1e-3)
        f, precision, recall = _agreement(truth, guess, offset_ratio=None)
        scores = {"onset_f": f, "onset_precision": precision, "onset_recall": recall}
        scores["onset_f_100ms"] = _agreement(truth, guess, offset_ratio=None, onset_tolerance=0.1)[
            0
        ]
        if not (np.isnan(truth).any() or np.isnan(guess).any()):
            scores["with_offsets_f"] = _agreement(truth, guess)[0]
        return scores


METRIC = NoteMetric


def _agreement(truth: np.ndarray, guess: np.ndarray, **tolerances: Any) -> tuple[float, ...]:
    """F, precision and recall. Pitch by pitch, since mir_eval compares every pair of notes."""
    matches = 0
    for pitch in np.intersect1d(truth[:, 2], guess[:, 2]):
        a, b = (notes[notes[:, 2] == pitch, :2] for notes in (truth, guess))
        pairs = mir_eval.transcription.match_notes(
            a, np.ones(len(a)), b, np.ones(len(b)), **tolerances
        )
        matches += len(pairs)
    precision, recall = matches / max(len(guess), 1), matches / max(len(truth), 1)
    return float(mir_eval.util.f_measure(precision, recall)), precision, recall
