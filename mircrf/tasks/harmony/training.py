"""Fitting the three CRFs, each on what the one before it decodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mircrf.storage.model_file import Arrays
from mircrf.tasks.harmony import feature_functions as functions
from mircrf.tasks.harmony.decoding import changes, decode_chords, decode_inversions
from mircrf.tasks.harmony.examples import Example
from mircrf.tasks.harmony.model import HarmonyModel, observe
from mircrf.tasks.harmony.settings import TrainerSettings
from mircrf.tasks.harmony.states import BASSES, UNKNOWN, frame_targets

# The evidence of neighbouring frames is much the same, and a CRF that must explain every label
# learns to distrust it. With the labels between these summed out, it learns to be right at each.
LABEL_EVERY = {"chords": 3, "keys": 2}


def fit_crfs(
    weights: Arrays, examples: Sequence[Example], settings: TrainerSettings
) -> HarmonyModel:
    """The `examples` should be new to the `weights`, or the CRFs will trust those too far."""
    pieces = [observe(weights, example.passage) for example in examples]
    targets = [
        frame_targets(e.analyses[0], p.bounds) for e, p in zip(examples, pieces, strict=True)
    ]
    kept = slice(_longest_excerpt([len(piece.cues) for piece in pieces], settings.max_frames))
    chord_crf = _fitted(
        functions.chord_crf(),
        [functions.chord_observations(piece)[kept] for piece in pieces],
        [_spaced(target.chords[kept], LABEL_EVERY["chords"]) for target in targets],
        settings,
    )

    chords = [decode_chords(chord_crf, piece)[0] for piece in pieces]
    inversion_crf = _fitted(
        functions.inversion_crf(),
        list(map(functions.inversion_observations, pieces, chords)),
        list(map(_inversions_allowed, chords, [target.basses for target in targets])),
        settings,
    )

    observations, keys = [], []
    for piece, found, target in zip(pieces, chords, targets, strict=True):
        firsts = changes(found, decode_inversions(inversion_crf, piece, found))
        observations.append(functions.key_observations(piece, found, firsts))
        keys.append(_spaced(target.keys[firsts], LABEL_EVERY["keys"]))
    key_crf = _fitted(functions.key_crf(), observations, keys, settings, trust=0.3, staying=4.0)
    return HarmonyModel(weights, chord_crf, inversion_crf, key_crf)


def _fitted(
    crf: Any,
    X: list[np.ndarray],
    y: list[Any],
    settings: TrainerSettings,
    *,
    trust: float = 1.0,
    staying: float = 0.0,
) -> Any:
    """Starting from, and held towards, a CRF with these weights on evidence and on staying."""
    crf.set_params(l2=settings.l2, max_iter=settings.max_iter, tol=1e-3)
    own = np.eye(X[0].shape[1], len(crf.labels))
    start = {"observation": trust * own, "transition": staying * own[: len(crf.labels)]}
    return crf.fit(X, y, initial_weights=start, shrink_to_initial=True)


def _longest_excerpt(lengths: list[int], total: int) -> int:
    """The most frames that each piece may give, for all of them to give about `total`."""
    limits = np.arange(1, max(lengths) + 1)
    return int(np.searchsorted(np.minimum.outer(limits, lengths).sum(axis=1), total)) + 1


def _spaced(numbers: np.ndarray, step: int) -> list[int | None]:
    return [None if at % step or n == UNKNOWN else n for at, n in enumerate(numbers.tolist())]


def _inversions_allowed(chords: np.ndarray, basses: np.ndarray) -> np.ndarray:
    """The one with the analyst's bass, or any where the chord found does not have it."""
    possible = BASSES[chords] != UNKNOWN
    right = possible & (BASSES[chords] == basses[:, None])
    return np.where(right.any(axis=1, keepdims=True), right, possible)
