"""Plain notation for a score that came with none, such as MIDI: chords and ties, by music21."""

import math
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from music21 import chord, clef, key, metadata, meter, note, pitch, stream, tie
from music21.musicxml.m21ToXml import GeneralObjectExporter

from mircrf.music.score import Bar, ScoreNote
from mircrf.music.spelling import key_signature, letter_and_alter, spelled_near
from mircrf.tasks.harmony.result import Harmony
from mircrf.tasks.harmony.romantext import time_signature

_MOST_STAVES, _MIDDLE_C = 12, 60
_DIVISIONS = (4, 3, 8, 6)  # of a quarter; the finer two only where the notes fit them exactly


def engrave(analysis: Harmony) -> bytes:
    """MusicXML with the bars of the score, and its notes spelled for their local keys."""
    title = "".join(filter(str.isprintable, Path(analysis._score.name).stem))
    engraved = stream.Score([metadata.Metadata(title=title, composer=" ")])
    for notes in _staves([n for n in analysis._score.notes if not n.grace]):
        engraved.insert(0, _staff(notes, analysis))
    with warnings.catch_warnings(action="ignore"):
        return GeneralObjectExporter(engraved).parse()


def _staves(notes: list[ScoreNote]) -> list[list[ScoreNote]]:
    """One for each part, or two if it is as wide as a keyboard's. The highest comes first."""
    parts = sorted({note.part for note in notes})
    groups = [[note for note in notes if note.part == part] for part in parts]
    staves = []
    for group in groups if len(groups) <= _MOST_STAVES else [notes]:
        low, high = np.percentile([note.pitch for note in group], [5, 95])
        if low < _MIDDLE_C - 7 and high > _MIDDLE_C + 7:
            staves.append([note for note in group if note.pitch >= _MIDDLE_C])
            group = [note for note in group if note.pitch < _MIDDLE_C]
        staves.append(group)
    return sorted(staves, key=lambda staff: -np.mean([note.pitch for note in staff]))


def _staff(notes: Sequence[ScoreNote], analysis: Harmony) -> Any:
    starts, _, pitches, durations, *_ = np.array(notes, float).T
    ends, changes = starts + np.maximum(durations, 0.1), [c.quarter for c in analysis]
    staff, signature = stream.Part(), ""
    for bar in analysis._score.bars:
        measure = stream.Measure(number=bar.number)
        if not signature:
            measure.append(clef.BassClef() if pitches.mean() < _MIDDLE_C else clef.TrebleClef())
            measure.append(key.KeySignature(key_signature(analysis.key)))
        if signature != (wanted := time_signature(max(bar.full, bar.length), bar.beat_length)):
            measure.append(meter.TimeSignature(signature := wanted))
        measure.paddingLeft = bar.missing
        measure.paddingRight = max(bar.full - bar.length - bar.missing, 0)
        here = (starts < bar.start + bar.length - 1e-6) & (ends > bar.start + 0.1)
        local = analysis[int(np.searchsorted(changes, bar.start + bar.length / 2)) - 1].key
        centre = key_signature(local) + (3.5 if "minor" in local else 2.5)
        spans = starts[here] - bar.start, ends[here] - bar.start
        measure.append(list(_slices(bar, *spans, pitches[here].astype(int).tolist(), centre)))
        staff.append(measure)
    return staff


def _slices(
    bar: Bar, starts: np.ndarray, ends: np.ndarray, pitches: list[int], centre: float
) -> Iterator[Any]:
    """A chord or a rest from each start or end of a note to the next."""
    grid = _grid(starts, bar.length)
    places = np.array(grid, float)
    firsts = np.abs(starts[:, None] - places[:-1]).argmin(axis=1)
    lasts = np.maximum(np.abs(ends[:, None] - places).argmin(axis=1), firsts + 1)
    for first, last in pairwise(sorted({0, len(grid) - 1, *firsts.tolist(), *lasts.tolist()})):
        heads = {}
        for n in np.flatnonzero((firsts <= first) & (lasts >= last)).tolist():
            before = firsts[n] < first or starts[n] < -1e-6
            after = lasts[n] > last or ends[n] > bar.length + 0.1
            heads[pitches[n]] = head = note.Note(_pitch(pitches[n], centre))
            if before or after:
                head.tie = tie.Tie(
                    "continue" if before and after else "stop" if before else "start"
                )
        item = chord.Chord([heads[number] for number in sorted(heads)]) if heads else note.Rest()
        item.quarterLength = grid[last] - grid[first]
        yield item


def _grid(starts: np.ndarray, length: float) -> list[Fraction]:
    """Each quarter is divided in the way that suits the notes which start in it."""
    end = max(Fraction(round(24 * length), 24), Fraction(1, 8))
    grid = []
    for quarter in range(math.ceil(end)):
        inside = starts[(starts >= quarter) & (starts < quarter + 1)]
        exact = (n for n in _DIVISIONS if np.allclose(n * inside, np.round(n * inside), atol=0.1))
        parts = next(exact, _DIVISIONS[0])
        grid += [quarter + Fraction(step, parts) for step in range(parts)]
    return [*(place for place in grid if place <= end - Fraction(1, 8)), end]


def _pitch(number: int, centre: float) -> Any:
    letter, alter = letter_and_alter(spelled_near(number, centre))
    octave = max((number - alter) // 12 - 1, 0)
    return pitch.Pitch(step=letter, accidental=alter or None, octave=octave)
