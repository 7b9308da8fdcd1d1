"""From a piece's frames to a chord, an inversion and a key for each."""

from typing import NamedTuple

import numpy as np

from mircrf.crf import ChainCRF, SemiMarkovCRF
from mircrf.music.timeline import Timeline
from mircrf.tasks.harmony import feature_functions as functions
from mircrf.tasks.harmony.feature_functions import Frames
from mircrf.tasks.harmony.states import BASSES, UNKNOWN, inverted


class Decoded(NamedTuple):
    """Each frame's numbers, and the probabilities of its chord and its key."""

    bounds: np.ndarray
    chords: np.ndarray
    inversions: np.ndarray
    keys: np.ndarray
    chord_confidence: np.ndarray
    key_confidence: np.ndarray

    def timeline(self) -> Timeline:
        firsts = changes(self.chords, self.inversions, self.keys)
        labels = [inverted(self.chords[at], self.inversions[at]).harte() for at in firsts]
        bounds = np.append(self.bounds[firsts], self.bounds[-1])
        return Timeline(bounds, self.keys[firsts], np.array(labels))


def changes(*rows: np.ndarray) -> np.ndarray:
    """The first frame, and every one in which any of the rows has a new value."""
    return np.flatnonzero(np.diff(rows, prepend=UNKNOWN).any(axis=0))


def decode_chords(crf: SemiMarkovCRF, frames: Frames) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest chord of each frame, which is right for longer than the likeliest path."""
    [marginals] = crf.predict_marginals([functions.chord_observations(frames)])
    return marginals.argmax(axis=1), marginals.max(axis=1)


def decode_inversions(crf: ChainCRF, frames: Frames, chords: np.ndarray) -> np.ndarray:
    observations = functions.inversion_observations(frames, chords)
    return crf.predict([observations], [BASSES[chords] != UNKNOWN])[0]


def decode_keys(
    crf: ChainCRF, frames: Frames, chords: np.ndarray, inversions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    firsts = changes(chords, inversions)
    [marginals] = crf.predict_marginals([functions.key_observations(frames, chords, firsts)])
    marginals = marginals.repeat(np.diff(firsts, append=len(chords)), axis=0)
    return marginals.argmax(axis=1), marginals.max(axis=1)


def decode_frame_wise(frames: Frames) -> Decoded:
    """Each frame by its own evidence, with no CRF."""
    chords, keys = frames.evidence.chords, frames.evidence.keys
    options = BASSES[chords.argmax(axis=1)]
    basses = np.take_along_axis(frames.evidence.basses, options, axis=1)
    inversions = np.where(options == UNKNOWN, -np.inf, basses).argmax(axis=1)
    sureness = np.exp(chords.max(axis=1)), np.exp(keys.max(axis=1))
    return Decoded(frames.bounds, chords.argmax(axis=1), inversions, keys.argmax(axis=1), *sureness)
