"""The three CRFs: what each observes, and which of its weights are one under transposition.

A semi-Markov CRF cuts the frames into chords. Given those, one chain finds the inversions, and
another steps from chord to chord through the keys.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mircrf.crf import ChainCRF, SemiMarkovCRF
from mircrf.tasks.harmony.evidence import Evidence
from mircrf.tasks.harmony.front_end import METRE
from mircrf.tasks.harmony.states import (
    BASSES,
    CHORD_COUNT,
    INVERSION_COUNT,
    KEY_COUNT,
    KINDS,
    UNKNOWN,
)

_LONGEST_SEGMENT = 12  # frames; a chord that lasts longer follows itself
_FLOOR = -12.0  # so that no one frame can rule a label out
_CUES = 1 + len(METRE)
_ROOTS, _KINDS = np.divmod(np.arange(CHORD_COUNT), len(KINDS))
_TONICS, _MODES = np.divmod(np.arange(KEY_COUNT), 2)
_NO_ENDS: dict[str, Any] = {"start_tying": -1, "end_tying": -1}


@dataclass(frozen=True)
class Frames:
    """A piece as the CRFs see it. `cues` are the signs that something changes at a frame."""

    bounds: np.ndarray
    evidence: Evidence
    cues: np.ndarray

    @classmethod
    def of(cls, bounds: np.ndarray, features: np.ndarray, evidence: Evidence) -> "Frames":
        cues = np.column_stack([evidence.change.clip(-8, 8) / 2, features[:, 0, METRE]])
        return cls(bounds, evidence, cues)


def chord_crf() -> SemiMarkovCRF:
    return SemiMarkovCRF(
        labels=range(CHORD_COUNT),
        max_duration=_LONGEST_SEGMENT,
        repeat_labels=True,
        observation_tying=_stacked(_own(CHORD_COUNT), _unused(_CUES, CHORD_COUNT)),
        bias_tying=_KINDS,
        transition_tying=_by_interval(_ROOTS, _KINDS, _ROOTS, _KINDS),
        duration_tying=np.arange(_LONGEST_SEGMENT)[:, None],
        opening_features=range(CHORD_COUNT, CHORD_COUNT + _CUES),
        opening_tying=np.arange(_CUES)[:, None],
        **_NO_ENDS,
    )


def chord_observations(frames: Frames) -> np.ndarray:
    return np.hstack([frames.evidence.chords.clip(_FLOOR), frames.cues], dtype=np.float32)


def inversion_crf() -> ChainCRF:
    first_cue = INVERSION_COUNT + len(KINDS)
    by_kind = np.arange(len(KINDS) * INVERSION_COUNT).reshape(len(KINDS), -1)
    return ChainCRF(
        labels=range(INVERSION_COUNT),
        observation_tying=_stacked(
            _own(INVERSION_COUNT), by_kind, _unused(2 * _CUES + 1, INVERSION_COUNT)
        ),
        transition_tying=np.eye(INVERSION_COUNT, dtype=int) - 1,
        stay_features=range(first_cue, first_cue + 2 * _CUES + 1),
        stay_tying=np.arange(2 * _CUES + 1)[:, None],
        **_NO_ENDS,
    )


def inversion_observations(frames: Frames, chords: np.ndarray) -> np.ndarray:
    """Keeping the inversion means one thing within a chord, and another across a change."""
    basses = np.take_along_axis(frames.evidence.basses, BASSES[chords], axis=1).clip(_FLOOR)
    basses[BASSES[chords] == UNKNOWN] = _FLOOR
    changed = (chords != np.roll(chords, 1))[:, None]
    kinds = np.eye(len(KINDS))[_KINDS[chords]]
    return np.hstack([basses, kinds, changed, frames.cues * changed, frames.cues * ~changed])


def key_crf() -> ChainCRF:
    first_cue = 2 * KEY_COUNT + CHORD_COUNT
    degrees = _by_interval(_ROOTS, _KINDS, _TONICS, _MODES)
    return ChainCRF(
        labels=range(KEY_COUNT),
        observation_tying=_stacked(
            _own(KEY_COUNT), _own(KEY_COUNT), degrees, _unused(_CUES, KEY_COUNT)
        ),
        bias_tying=_MODES,
        transition_tying=_by_interval(_TONICS, _MODES, _TONICS, _MODES),
        stay_features=range(first_cue, first_cue + _CUES),
        stay_tying=np.arange(_CUES)[:, None],
        **_NO_ENDS,
    )


def key_observations(frames: Frames, chords: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """A row for each chord, which opens at one of the frames `firsts`."""
    durations = np.diff(frames.bounds)[:, None]
    lengths = np.add.reduceat(durations, firsts)
    means = np.add.reduceat(durations * frames.evidence.keys.clip(_FLOOR), firsts) / lengths
    identities = np.eye(CHORD_COUNT)[chords[firsts]]
    return np.hstack([means, means * np.log1p(lengths), identities, frames.cues[firsts]])


def _own(count: int) -> np.ndarray:
    """Each label weighs its own evidence, and all by one weight."""
    return np.eye(count, dtype=int) - 1


def _unused(features: int, labels: int) -> np.ndarray:
    return np.full((features, labels), -1)


def _by_interval(
    roots: np.ndarray, kinds: np.ndarray, other_roots: np.ndarray, other_kinds: np.ndarray
) -> np.ndarray:
    """One weight for each two kinds and the interval between their roots."""
    intervals = (other_roots - roots[:, None]) % 12
    return (kinds[:, None] * len(KINDS) + other_kinds) * 12 + intervals


def _stacked(*blocks: np.ndarray) -> np.ndarray:
    """The tyings of several groups of features, which share no weight with each other."""
    return np.vstack([np.where(b < 0, -1, b * len(blocks) + n) for n, b in enumerate(blocks)])
