"""The CRF over tempos: a chain through the whole recording, which settles the metrical level.

The beat CRF lets each beat be a third longer than the last, so left to itself it would slide to
half the tempo wherever the drummer does. It gets only the tempos near this chain's.
"""

from collections.abc import Sequence

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.features.rhythm import FRAME_RATE, frame_of, moving_mean
from mircrf.features.timbre import running_peak
from mircrf.tasks.beats.feature_functions import STEP, Evidence, periodicity
from mircrf.tasks.beats.states import PERIODS

_STEP_RATE = FRAME_RATE // STEP
_SONG_STEPS = 360 * _STEP_RATE  # further apart than half of this, two moments are in two songs
_TURNING_STEPS = 3 * _STEP_RATE  # the beats get this long to follow a jump
_DISTANCES = np.abs(np.log(PERIODS[:, None] / PERIODS))
_SAME, _NEAR = 0.06, 0.17  # as log ratios
_OTHER_LEVEL = (np.abs(_DISTANCES[..., None] - np.log([2, 3, 4])) < 0.09).any(axis=2)


def tempo_observations(evidence: Evidence, sounding: np.ndarray) -> np.ndarray:
    """(steps, features * tempos): what speaks for each tempo here, then in the song around."""
    multiples = (1 / 3, 2 / 3, 3 / 2, 3, 4)
    others = np.stack([periodicity(evidence.correlation, m) for m in multiples], axis=1)
    heard = sounding[::STEP, None]
    here = np.hstack([evidence.tempos, others]).reshape(len(heard), -1) * heard
    song = moving_mean(here, _SONG_STEPS) / (moving_mean(heard, _SONG_STEPS) + 1e-6) * heard
    return np.hstack([here, song]) / _STEP_RATE


def allowed_tempos(starts: np.ndarray, ends: np.ndarray, steps: int) -> np.ndarray:
    """(steps, tempos): what beats that last from `starts` to `ends` allow. Elsewhere, any."""
    allowed = np.ones((steps, len(PERIODS)), bool)
    if len(starts):
        frames, lengths = np.arange(steps) * STEP, moving_mean((ends - starts) * FRAME_RATE, 3)
        beat = np.searchsorted(frame_of(starts), frames).clip(1) - 1
        misfit = np.abs(np.log(lengths[beat, None] / PERIODS))
        inside = (frames >= frame_of(starts[beat])) & (frames < frame_of(ends[beat]))
        allowed[inside] = (misfit <= misfit.min(axis=1, keepdims=True).clip(_SAME))[inside]
    return allowed


def fit_tempo_crf(
    sequences: Sequence[np.ndarray], times: Sequence[np.ndarray], l2: float
) -> ChainCRF:
    """All tempos share their weights, and a move is weighed by its size alone."""
    feature, tempo = np.divmod(np.arange(sequences[0].shape[1])[:, None], len(PERIODS))
    sizes = np.digitize(_DISTANCES, [0.01, 0.09, 0.2])
    crf = ChainCRF(
        labels=range(len(PERIODS)),
        l2=l2,
        tol=1e-4,
        observation_tying=np.where(tempo == np.arange(len(PERIODS)), feature, -1),
        transition_tying=sizes - 1,
        bias_tying=-1,
        start_tying=-1,
        end_tying=-1,
    )
    masks = [allowed_tempos(t[:-1], t[1:], len(x)) for x, t in zip(sequences, times, strict=True)]
    # A few songs have no change of tempo to learn its cost from.
    prior = {"transition": -4.0 * sizes}
    return crf.fit(sequences, masks, initial_weights=prior, shrink_to_initial=True)


def find_tempos(
    crf: ChainCRF, sequence: np.ndarray, searched: np.ndarray, pinned: np.ndarray
) -> np.ndarray:
    """(steps, tempos) that the beats may take: those near the best path that keeps one level.

    Half or twice the tempo is the same tempo counted otherwise, however long it lasts. So the
    level that holds longest, or is `pinned`, rules out the others, and the chain is decoded again.
    """
    is_pinned = ~pinned.all(axis=1, keepdims=True)
    allowed = np.where(is_pinned, pinned, searched)
    [path] = crf.predict([sequence], [allowed])
    votes = (_DISTANCES[path] < 2 * _SAME) * np.where(is_pinned, _SONG_STEPS, 1)
    held = moving_mean(votes * sequence.any(axis=1, keepdims=True), _SONG_STEPS)
    main = held.argmax(axis=1)
    kept = allowed & (is_pinned | ~_OTHER_LEVEL[main])
    [path] = crf.predict([sequence], [np.where(kept.any(axis=1, keepdims=True), kept, allowed)])
    period = np.log(PERIODS)
    slowest, fastest = (
        sign * running_peak(sign * period[path], _TURNING_STEPS) for sign in (1, -1)
    )
    near = (period > fastest[:, None] - _NEAR) & (period < slowest[:, None] + _NEAR)
    return np.asarray(near & (searched | (~pinned.all(axis=1) @ pinned)))
