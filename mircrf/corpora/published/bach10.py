"""Bach10: a folder for each chorale, with the mix, a MIDI score and a table that aligns them."""

from dataclasses import replace
from functools import partial

import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError
from mircrf.io.alignments import Onsets

_NAME = r"(\d\d-\w+)/\1"
_NEAR_SECONDS = 0.03
_LEAST_FITTING = 0.8


def items(download: Download) -> list[Item]:
    scores = download.find(rf"{_NAME}\.mid", readers.score)
    onsets = {
        name: replace(table, reader=partial(_onsets, scores[name])) if name in scores else table
        for name, table in download.find(rf"{_NAME}\.txt").items()
    }
    chorales = paired(audio=download.audio(_NAME), score=scores, onsets=onsets)
    return [Item(name, files) for name, files in chorales.items()]


def _onsets(score_file: File, table: File) -> Onsets:
    meaning = "milliseconds in the recording and in the score, and a pitch"
    played, written, pitches = readers.numbers(table, 3, meaning).T
    score = score_file.read()
    quarters, _, score_pitches = np.array([note[:3] for note in score.notes]).T
    gaps = np.abs(written[:, None] / 1000 - score.seconds(quarters))
    gaps[pitches[:, None] != score_pitches] = np.inf
    fits = gaps.min(axis=1) < _NEAR_SECONDS
    if not len(fits) or fits.mean() < _LEAST_FITTING:
        raise InputError(f"{table.name}: only {fits.sum()} rows name a note of {score.name}")
    return Onsets(quarters[gaps.argmin(axis=1)][fits], pitches[fits], played[fits] / 1000)
