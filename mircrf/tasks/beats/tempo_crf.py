"""The CRF over tempos: a chain through the whole recording, which settles the metrical level.

The beat CRF lets each beat be a third longer than the last, so left to itself it would slide to
half the tempo wherever the drummer does. It gets only the tempos near this chain's.
"""

from collections.abc import Sequence

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.features.rhythm import FRAME_RATE, frame_of, moving_mean
from mircrf.features.timbre import running_peak
from mircrf.tasks.beats.feature_functions import STEP, Evidence
from mircrf.tasks.beats.states import PERIODS

_STEP_RATE = FRAME_RATE // STEP
_SONG_STEPS = 360 * _STEP_RATE  # further apart than half of this, two moments are in two songs
_TURNING_STEPS = 3 * _STEP_RATE  # the beats get this long to follow a jump
_STEADINESS = (0, 0.6)  # below and above which the beats may stray by `_SWAY` and by `_NEAR`
_FEEL_STEPS = 30 * _STEP_RATE  # over which steadiness is judged
_LOG_PERIODS, _LEVELS = np.log(PERIODS), np.log([1 / 4, 1 / 3, 1 / 2, 2, 3, 4])
_DISTANCES = np.abs(np.log(PERIODS[:, None] / PERIODS))
_SAME, _NEAR, _SWAY = 0.06, 0.17, 0.4  # as log ratios


def tempo_observations(evidence: Evidence, sounding: np.ndarray) -> np.ndarray:
    """(steps, features * tempos): what speaks for each tempo here, then in the song around."""
    heard = sounding[::STEP, None]
    here = evidence.levels.reshape(len(heard), -1) * heard
    song = moving_mean(here, _SONG_STEPS) / (moving_mean(heard, _SONG_STEPS) + 1e-6) * heard
    return np.hstack([here, song], dtype=np.float32) / _STEP_RATE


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


def fit_tempo_crf(songs: Sequence[tuple[np.ndarray, np.ndarray]], l2: float) -> ChainCRF:
    """On observations and allowed tempos. All tempos share weights, and all moves of one size."""
    sequences, masks = zip(*songs, strict=True)
    feature, tempo = np.divmod(np.arange(sequences[0].shape[1])[:, None], len(PERIODS))
    sizes = np.digitize(_DISTANCES, [0.01, 0.09, 0.2])
    crf = ChainCRF(
        labels=range(len(PERIODS)),
        l2=l2,
        tol=2e-4,
        observation_tying=np.where(tempo == np.arange(len(PERIODS)), feature, -1),
        transition_tying=sizes - 1,
        bias_tying=-1,
        start_tying=-1,
        end_tying=-1,
    )
    # A few songs have no change of tempo to learn its cost from.
    prior = {"transition": np.array([0, -4.0, -6, -6])[sizes]}
    return crf.fit(sequences, masks, initial_weights=prior, shrink_to_initial=True)


def find_tempos(
    crf: ChainCRF,
    evidence: Evidence,
    sounding: np.ndarray,
    searched: np.ndarray,
    pinned: np.ndarray,
) -> np.ndarray:
    """(steps, tempos) that the beats may take: those near the best path, kept at one level.

    Where the music is unsteady, they may stray further.
    """
    sequence, is_pinned = tempo_observations(evidence, sounding), np.asarray(~pinned.all(axis=1))
    [path] = crf.predict([sequence], [np.where(is_pinned[:, None], pinned, searched)])
    period = _at_one_level(path, np.where(is_pinned, _SONG_STEPS, sounding[::STEP]))
    period[is_pinned] = _LOG_PERIODS[path[is_pinned]]
    leeway = np.interp(moving_mean(evidence.steadiness, _FEEL_STEPS), _STEADINESS, [_SWAY, _NEAR])
    slowest = running_peak(period, _TURNING_STEPS) + leeway
    fastest = -running_peak(-period, _TURNING_STEPS) - leeway
    near = (fastest[:, None] < _LOG_PERIODS) & (slowest[:, None] > _LOG_PERIODS)
    return np.asarray(near & (searched | is_pinned.any()))


def _at_one_level(path: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """The log periods of `path`, at the level that has most votes in the song around each step.

    Half or twice a tempo is the same tempo counted otherwise, however long it lasts.
    """
    closeness = np.maximum(1 - _DISTANCES[path] / (2 * _SAME), 0)
    main = moving_mean(closeness * votes[:, None], _SONG_STEPS).argmax(axis=1)
    period = _LOG_PERIODS[path]
    is_level = np.abs((_LOG_PERIODS[main] - period)[:, None] - _LEVELS) < 1.5 * _SAME
    return np.asarray(period + is_level @ _LEVELS)
