"""Mending labels that run early or late by a constant time."""

from dataclasses import replace

import numpy as np

from mircrf.features.harmony import FRAME_SECONDS
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.states import allowed_states, templates

_LAGS = np.arange(-0.5, 0.5, 0.01)


def label_lag(example: Example) -> float:
    """The seconds to add to the labels so that their chords best match the chroma."""
    chroma = example.features.chroma
    running = np.vstack([np.zeros(24), np.cumsum(chroma - chroma.mean(axis=0), axis=0)])
    frames = np.arange(len(running))
    fit = np.zeros(len(_LAGS))
    for chord in example.chords:
        match = running @ templates()[:, allowed_states(chord.label)].mean(axis=1)
        fit += np.interp((chord.end + _LAGS) / FRAME_SECONDS, frames, match)
        fit -= np.interp((chord.start + _LAGS) / FRAME_SECONDS, frames, match)
    # A flat fit, as under a single chord, is no reason to move anything.
    return float(_LAGS[np.argmax(fit - np.abs(_LAGS))])


def realigned(example: Example) -> Example:
    lag = label_lag(example)
    moved = [replace(c, start=max(c.start + lag, 0), end=c.end + lag) for c in example.chords]
    return replace(example, chords=[chord for chord in moved if chord.end > chord.start])
