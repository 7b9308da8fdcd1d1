"""The feature functions of the chord CRF, and the tying that makes it the same in every key.

A classic model observes chroma at three time scales. A learned one observes the networks' score
for each state, and a little chroma, through which it can adapt to a user's recordings.
The user's own columns, if any, follow.
Either way the last column tells of harmonic change, and weighs staying on the same chord.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mircrf.features.harmony import HarmonyFeatures
from mircrf.features.repetition import pool_repeats
from mircrf.tasks.chords.network import Weights, run_network
from mircrf.tasks.chords.own_features import OwnFeature
from mircrf.tasks.chords.states import CHORDS, NO_CHORD_STATE, STATE_COUNT, TYPES, templates

_SMOOTHING_REACHES = (0, 2, 7)  # frames on either side
_TYPICAL_CHROMA, _TYPICAL_CHANGE = 0.6, 1.5  # centred features are easier on the optimiser
_ADAPTATION_SCALE = 0.3  # small, so that the penalty holds the chroma's weights more firmly
_CHANGE_FRAMES = 4
_LEAST_PROBABILITY = 1e-5
_PIN_VOTES = 6  # a pinned frame counts as this many when repeats are pooled
_FAMILIES = (
    ("maj", "maj7", "maj6"),
    ("min", "min7", "min6", "minmaj7"),
    ("7", "aug"),
    ("dim", "hdim7", "dim7"),
    ("sus2", "sus4"),
)
_ROOT = np.array([*(chord.root for chord in CHORDS), 0])
_TYPE = np.append(np.arange(len(CHORDS)) % len(TYPES), len(TYPES))
_FAMILY = np.array(
    [
        *(next(n for n, kin in enumerate(_FAMILIES) if chord.quality in kin) for chord in CHORDS),
        len(_FAMILIES),
    ]
)
_IS_CHORD = np.arange(STATE_COUNT) != NO_CHORD_STATE


def observations(
    features: HarmonyFeatures,
    networks: Sequence[Weights],
    allowed: np.ndarray | None = None,
    own: Sequence[OwnFeature] = (),
) -> np.ndarray:
    """(frames, dims), in the layout that `tying` describes.

    Where the mask `allowed` narrows a frame's states, that also tells on the frame's repeats.
    """
    chroma, added = features.chroma, [feature.columns(features) for feature in own]
    if networks:
        probabilities, change = _network_outputs(features, networks)
        if allowed is not None:
            _pin(probabilities, allowed, ~features.silent)
        pooled = pool_repeats(probabilities, chroma)
        scores = np.log(pooled / pooled.sum(axis=1, keepdims=True) + _LEAST_PROBABILITY)
        local = _ADAPTATION_SCALE * (_mean(chroma, -2, 3) - _TYPICAL_CHROMA)
        return np.column_stack([scores, local, *added, change])
    smoothed = [_mean(chroma, -reach, reach + 1) - _TYPICAL_CHROMA for reach in _SMOOTHING_REACHES]
    step = _mean(chroma, 0, _CHANGE_FRAMES) - _mean(chroma, -_CHANGE_FRAMES, 0)
    return np.column_stack([*smoothed, *added, np.linalg.norm(step, axis=1) - _TYPICAL_CHANGE])


def observation_count(*, learned: bool) -> int:
    return 1 + (STATE_COUNT + 24 if learned else 24 * len(_SMOOTHING_REACHES))


def _network_outputs(
    features: HarmonyFeatures, networks: Sequence[Weights]
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's probability and the log odds of a change, from the networks' mean logits."""
    scores = np.zeros((len(features), STATE_COUNT), np.float32)
    changes = np.zeros(len(features), np.float32)
    for weights in networks:
        score, change = run_network(weights, features)
        scores += score / len(networks)
        changes += change / len(networks)
    scores -= scores.max(axis=1, keepdims=True)
    # The floor avoids denormal numbers, which are slow.
    odds = np.exp(np.maximum(scores, -30, out=scores), out=scores)
    return odds / odds.sum(axis=1, keepdims=True), changes


def _pin(probabilities: np.ndarray, allowed: np.ndarray, audible: np.ndarray) -> None:
    pinned = audible & ~allowed.all(axis=1)
    kept = probabilities[pinned] * allowed[pinned]
    probabilities[pinned] = _PIN_VOTES * kept / kept.sum(axis=1, keepdims=True)


def _mean(chroma: np.ndarray, first: int, stop: int) -> np.ndarray:
    """For each frame t, the mean of frames t + first up to t + stop."""
    running = np.vstack([np.zeros(24), np.cumsum(chroma, axis=0, dtype=float)])
    low, high = (np.clip(np.arange(len(chroma)) + step, 0, len(chroma)) for step in (first, stop))
    return ((running[high] - running[low]) / np.maximum(high - low, 1)[:, None]).astype(np.float32)


def tying(states: np.ndarray, *, learned: bool, own_widths: Sequence[int] = ()) -> dict[str, Any]:
    """The arguments of `ChainCRF` for a model that keeps `states`.

    A user's single column weighs each type of chord, and staying on a chord.
    """
    if learned:
        # One weight says how far to trust each state's own score.
        observation = np.vstack([np.eye(STATE_COUNT, dtype=int) - 1, 1 + _chroma_tying(24)])
    else:
        observation = _chroma_tying(24 * len(_SMOOTHING_REACHES))
    stay_features = []
    for width in own_widths:
        if width == 1:
            stay_features.append(len(observation))
        added = _TYPE if width == 1 else _chroma_tying(width)
        observation = np.vstack([observation, observation.max() + 1 + added])
    stay_features.append(len(observation))
    unobserved_change = np.full(len(states), -1)
    return {
        "observation_tying": np.vstack([_numbered(observation[:, states]), unobserved_change]),
        "transition_tying": _numbered(_transition_tying()[np.ix_(states, states)]),
        "bias_tying": _numbered(_TYPE[states]),
        "start_tying": -1,
        "end_tying": -1,
        "stay_features": stay_features,
        "stay_tying": np.arange(len(stay_features))[:, None] if own_widths else 0,
    }


def starting_weights(
    states: np.ndarray, *, learned: bool, own_widths: Sequence[int] = ()
) -> dict[str, np.ndarray]:
    """A sensible model, which training starts from and the penalty pulls towards."""
    if learned:
        observation = np.vstack([0.8 * np.eye(STATE_COUNT), np.zeros((25, STATE_COUNT))])
    else:
        centred = templates() - templates().mean(axis=0)
        observation = np.vstack([*[0.2 * centred] * len(_SMOOTHING_REACHES), np.zeros(STATE_COUNT)])
    # The rows of the user's columns are zero, like that of the change, which comes after them.
    observation = np.pad(observation, [(0, sum(own_widths)), (0, 0)])
    stay = np.zeros((1 + list(own_widths).count(1), len(states)))
    stay[-1] = -0.1 if learned else -0.7
    return {
        "observation": observation[:, states],
        "transition": (2.0 if learned else 5.0) * np.eye(len(states)),
        "stay": stay,
    }


def transposition(own_widths: Sequence[int], semitones: int) -> np.ndarray:
    """The order of a classic model's columns in which its music is that many semitones lower."""
    widths = [24 * len(_SMOOTHING_REACHES), *own_widths, 1]
    blocks = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
    bands = (block.reshape(-1, min(len(block), 12)) for block in blocks)
    return np.concatenate([np.roll(band, -semitones, axis=1).ravel() for band in bands])


def _chroma_tying(dims: int) -> np.ndarray:
    """A weight for each chord type, band of twelve and interval above the root."""
    band, pitch_class = np.divmod(np.arange(dims)[:, None], 12)
    interval = (pitch_class - _ROOT) % 12 * _IS_CHORD
    return (band * 12 + interval) * (len(TYPES) + 1) + _TYPE


def _transition_tying() -> np.ndarray:
    """Moves are tied by interval and chord families, and on one root by the exact types."""
    both = _IS_CHORD[:, None] & _IS_CHORD
    interval = (_ROOT - _ROOT[:, None]) % 12 * both
    kind = np.where(both & (interval == 0), _TYPE + len(_FAMILIES) + 1, _FAMILY)
    kinds = kind.max() + 1
    moves = 1 + (interval * kinds + kind.T) * kinds + kind
    return np.where(np.eye(STATE_COUNT, dtype=bool), 0, moves)


def _numbered(indices: np.ndarray) -> np.ndarray:
    """Close the gaps between the indices in use, leaving -1 as it is."""
    used = np.unique(indices[indices >= 0])
    return np.where(indices >= 0, np.searchsorted(used, indices), -1)
