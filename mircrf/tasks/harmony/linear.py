"""Maximum entropy: the evidence as a linear function of the note features, alike in every key."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mircrf.errors import InputError
from mircrf.features.notes import CHANNELS, TIMING_CHANNELS, note_features
from mircrf.music.passage import Passage
from mircrf.tasks.harmony.evidence import Evidence
from mircrf.tasks.harmony.examples import Example
from mircrf.tasks.harmony.settings import TrainerSettings
from mircrf.tasks.harmony.states import KINDS, UNKNOWN, frame_targets

Cutter = Callable[[Passage], tuple[Passage, np.ndarray]]

_PITCHED = CHANNELS - TIMING_CHANNELS
_LABELS_A_ROOT = {"chords": len(KINDS), "basses": 1, "keys": 2}
# The last row of each is its bias.
LINEAR_SHAPES = {head: (12 * _PITCHED + 1, count) for head, count in _LABELS_A_ROOT.items()}


def linear_evidence(weights: Mapping[str, np.ndarray], features: np.ndarray) -> Evidence:
    rows = np.column_stack([_flat(features), np.ones(len(features), np.float32)])
    chords, basses, keys = (rows @ weights[head].ravel()[_tying(head)] for head in LINEAR_SHAPES)
    return Evidence(chords, basses, keys, np.zeros(len(features), np.float32)).normalised()


def fit_linear(
    examples: Sequence[Example], cut: Cutter, settings: TrainerSettings, seed: int
) -> dict[str, np.ndarray]:
    """A logistic regression for each of chord, bass and key, on frames drawn evenly by piece."""
    from mircrf.crf import LogisticRegression

    rng, rows, answers = np.random.default_rng(seed), [], []
    for example in examples:
        passage, bounds = cut(example.passage)
        drawn = rng.permutation(len(bounds) - 1)[: settings.max_frames // len(examples) + 1]
        rows.append(_flat(note_features(passage, bounds)[drawn]))
        answers.append(np.array(frame_targets(example.analyses[0], bounds))[:, drawn])
    features, weights = np.concatenate(rows), {}
    for head, targets in zip(LINEAR_SHAPES, np.concatenate(answers, axis=1), strict=True):
        if not (known := targets != UNKNOWN).any():
            raise InputError(f"the analyses name no {head} that the model knows")
        tying = _tying(head)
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
        weights[head] = whole[:, : _LABELS_A_ROOT[head]].astype(np.float32)
    return weights


def _flat(features: np.ndarray) -> np.ndarray:
    return features[..., :_PITCHED].reshape(len(features), -1)


def _tying(head: str) -> np.ndarray:
    """(features + 1, labels): the weight of a pitch class depends on its interval from the root."""
    numbers = np.arange(np.prod(LINEAR_SHAPES[head])).reshape(LINEAR_SHAPES[head])
    on_each_root = [np.roll(numbers[:-1], root * _PITCHED, axis=0) for root in range(12)]
    return np.vstack([np.hstack(on_each_root), np.tile(numbers[-1], 12)])
