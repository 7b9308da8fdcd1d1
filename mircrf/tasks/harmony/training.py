"""Fitting the maximum-entropy models, and the three CRFs, each on what the one before decodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mircrf.crf import LogisticRegression
from mircrf.errors import InputError
from mircrf.music.chord import UNKNOWN_CHORD, parse_harte
from mircrf.music.passage import Passage
from mircrf.music.timeline import UNKNOWN_KEY, Timeline
from mircrf.nn.trunk import Network
from mircrf.tasks.harmony import feature_functions as functions
from mircrf.tasks.harmony.decoding import changes, decode_chords, decode_inversions
from mircrf.tasks.harmony.evidence import LINEAR_SHAPES, MaxEnt, linear_inputs, linear_tying
from mircrf.tasks.harmony.front_end import NOTE_FRONT_END, Cutter
from mircrf.tasks.harmony.model import HarmonyModel, observe
from mircrf.tasks.harmony.states import BASSES, UNKNOWN, frame_targets

# The evidence of neighbouring frames is much the same, and a CRF that must explain every label
# learns to distrust it. With the labels between these summed out, it learns to be right at each.
LABEL_EVERY = {"chords": 3, "keys": 2}


@dataclass(frozen=True)
class Example:
    """The first of the `analyses` is the reference; any other is a second analyst's."""

    id: str
    group: str
    passage: Passage
    analyses: list[Timeline]


@dataclass(frozen=True)
class FeatureSettings:
    type: Literal["notes", "learned"] = "notes"  # weighed linearly, or by a network (PyTorch)
    channels: int = 48  # the network's width
    steps: int = 2000  # of its training
    learning_rate: float = 0.006  # of the Muon optimiser
    weight_decay: float = 0.1  # of the same

    def __post_init__(self) -> None:
        if min(self.channels, self.steps) < 1 or not self.learning_rate:
            raise InputError("channels and steps must be at least 1, and learning_rate above 0")


@dataclass(frozen=True)
class TrainerSettings:
    """For the CRFs and the maximum-entropy models."""

    l2: float = 3.0  # the penalty on the weights
    max_iter: int = 40  # of L-BFGS
    max_frames: int = 12_000  # the most that each is fitted on

    def __post_init__(self) -> None:
        if min(self.max_iter, self.max_frames) < 1:
            raise InputError("max_iter and max_frames must be at least 1")


def fit_crfs(
    scorer: Network | MaxEnt, examples: Sequence[Example], settings: TrainerSettings
) -> HarmonyModel:
    """The `examples` should be new to the `scorer`, or the CRFs will trust it too far."""
    pieces = [observe(scorer, example.passage) for example in examples]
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
    return HarmonyModel(scorer, chord_crf, inversion_crf, key_crf)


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


def fit_linear(
    examples: Sequence[Example], cut: Cutter, settings: TrainerSettings, seed: int
) -> MaxEnt:
    """A logistic regression for each of chord, bass and key, on frames drawn evenly by piece."""
    rng, rows, answers = np.random.default_rng(seed), [], []
    for example in examples:
        bounds, notes = NOTE_FRONT_END(example.passage, cut)
        drawn = rng.permutation(len(bounds) - 1)[: settings.max_frames // len(examples) + 1]
        rows.append(linear_inputs(notes[drawn]))
        answers.append(np.array(frame_targets(example.analyses[0], bounds))[:, drawn])
    features, weights = np.concatenate(rows), {}
    for head, targets in zip(LINEAR_SHAPES, np.concatenate(answers, axis=1), strict=True):
        if not (known := targets != UNKNOWN).any():
            raise InputError(f"the analyses name no {head} that the model knows")
        tying = linear_tying(head)
        fitted = LogisticRegression(
            labels=range(tying.shape[1]),
            observation_tying=tying[:-1],
            bias_tying=tying[-1],
            l2=settings.l2,
            max_iter=2 * settings.max_iter,
            tol=1e-3,
        ).fit(features[known], targets[known])
        # The labels on C have every weight once, in order.
        whole = np.vstack([fitted.weights_["observation"], fitted.weights_["bias"]])
        weights[head] = whole[:, : LINEAR_SHAPES[head][1]].astype(np.float32)
    return MaxEnt(weights)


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
