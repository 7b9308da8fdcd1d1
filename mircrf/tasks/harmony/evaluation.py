"""Scoring an analysis against a reference, by the share of the time that they agree."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import mir_eval
import numpy as np

from mircrf.errors import InputError
from mircrf.io.metric import Metric, Scores
from mircrf.io.romantext import ROMANTEXT_SUFFIXES, parse_romantext
from mircrf.io.romantext_placing import implied_bars, place_analysis
from mircrf.io.text import read_text
from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD
from mircrf.music.score import Bar
from mircrf.music.timeline import UNKNOWN_KEY, Timeline

_COMPARISONS = {
    "chord": mir_eval.chord.tetrads,
    "triad": mir_eval.chord.triads,
    "majmin": mir_eval.chord.majmin,
    "root": mir_eval.chord.root,
    "inversion": mir_eval.chord.tetrads_inv,
}


def score_analysis(reference: Timeline, estimate: Timeline) -> Scores:
    """The `quarters` for which the reference names a chord, and each measure from 0 to 1.

    A numeral is right if its key, chord and inversion all are, however it is written.
    """
    bounds = np.union1d(reference.bounds, estimate.bounds)
    middles = (bounds[:-1] + bounds[1:]) / 2
    (keys, chords), (our_keys, our_chords) = reference.at(middles), estimate.at(middles)
    durations = np.diff(bounds) * ~np.isin(chords, (NO_CHORD, UNKNOWN_CHORD))
    pairs = zip(chords.tolist(), our_chords.tolist(), strict=True)
    compared = np.array([_compared(*pair) for pair in pairs]).reshape(-1, len(_COMPARISONS))
    marks = dict(zip(_COMPARISONS, compared.T, strict=True))
    marks["key"] = np.where(keys == UNKNOWN_KEY, -1, keys == our_keys)
    marks["numeral"] = np.minimum(marks["key"], marks["inversion"])
    counted = {name: durations * (mark >= 0) for name, mark in marks.items()}
    scores = {
        name: float(np.average(marks[name], weights=weights))
        for name, weights in counted.items()
        if weights.any()
    }
    return {"quarters": float(durations.sum()), **scores}


class AnalysisMetric(Metric[Timeline]):
    """Score RomanText on chord, key and Roman numeral, weighting by duration."""

    task, suffixes, weight = "harmony", ROMANTEXT_SUFFIXES, "quarters"

    def read(self, path: Path, bars: Sequence[Bar] | None = None) -> Timeline:
        """Placed in the `bars` of a score, or else in those that its own metres imply."""
        analysis = parse_romantext(read_text(path), str(path))
        return place_analysis(analysis, implied_bars(analysis) if bars is None else bars)

    def score(self, reference: Timeline, estimate: Timeline) -> Scores:
        return score_analysis(reference, estimate)

    def compare(self, truth: Path, guess: Path) -> Scores:
        bars = implied_bars(parse_romantext(read_text(truth), str(truth)))
        if not (scores := self.score(self.read(truth, bars), self.read(guess, bars)))["quarters"]:
            raise InputError(f"{truth}: names no chord")
        return scores


METRIC = AnalysisMetric


@lru_cache(maxsize=2**16)
def _compared(reference: str, estimate: str) -> list[float]:
    """1, 0, or -1 where a measure leaves the reference out."""
    guess = NO_CHORD if estimate == UNKNOWN_CHORD else estimate
    return [compare([reference], [guess])[0] for compare in _COMPARISONS.values()]
