"""Checking that an analysis is of the edition that it has been paired with."""

from dataclasses import replace

import numpy as np

from mircrf.music.chord import UNKNOWN_CHORD, parse_harte
from mircrf.music.passage import Passage
from mircrf.music.timeline import UNKNOWN_KEY, Timeline

# Shares of the notes' time that lies within the chords. A true analysis has about 0.9.
_LEAST_OVERALL, _LEAST_NEARBY = 0.7, 0.6
_NEARBY = 12.0  # quarters either way


def matched(analysis: Timeline, passage: Passage) -> Timeline | None:
    """The analysis in the score's key, less any stretch where it has lost its place; or None."""
    middles = (passage.starts + passage.ends) / 2
    order = np.argsort(middles)
    middles, durations = middles[order], (passage.ends - passage.starts)[order]
    labels, index = np.unique(analysis.at(middles)[1], return_inverse=True)
    chords = [parse_harte(label) for label in labels.tolist()]
    tones = np.array([[bool(c and p in c.pitch_classes) for p in range(12)] for c in chords])
    durations = durations * tones[index].any(axis=1)
    inside = durations * tones[index, (passage.pitches[order] - np.arange(12)[:, None]) % 12]
    shift = int(inside.sum(axis=1).argmax())
    if inside[shift].sum() <= _LEAST_OVERALL * durations.sum():
        return None
    first = np.searchsorted(middles, analysis.bounds[:-1] - _NEARBY)
    end = np.searchsorted(middles, analysis.bounds[1:] + _NEARBY)
    agreeing, total = (np.append(0, np.cumsum(part)) for part in (inside[shift], durations))
    lost = agreeing[end] - agreeing[first] <= _LEAST_NEARBY * (total[end] - total[first])
    unkeyed = lost | (analysis.keys == UNKNOWN_KEY)
    moved = [_transposed(label, shift) for label in analysis.chords.tolist()]
    return replace(
        analysis,
        keys=np.where(unkeyed, UNKNOWN_KEY, (analysis.keys + 2 * shift) % 24),
        chords=np.where(lost, UNKNOWN_CHORD, moved),
    )


def _transposed(label: str, semitones: int) -> str:
    chord = parse_harte(label)
    return chord.transposed(semitones).harte() if chord and semitones else label
