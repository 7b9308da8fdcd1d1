"""The baselines that only count, or learn nothing. Each gives a state for every frame."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import log_softmax

from mircrf.crf import HMM, best_path
from mircrf.experiments.chords.scoring import TRIADS
from mircrf.features.chords import ChordFeatures
from mircrf.nn.trunk import Network
from mircrf.tasks.chords.feature_functions import observations
from mircrf.tasks.chords.states import (
    NO_CHORD_STATE,
    STATE_COUNT,
    Vocabulary,
    frame_masks,
    templates,
    vocabulary_named,
)
from mircrf.tasks.chords.training import Example

Baseline = Callable[[ChordFeatures], np.ndarray]
_TEMPLATE_FRAMES = 11  # a second
_SMOOTHING = 0.01  # added to each count of transitions, and to each variance


def nearest_template(features: ChordFeatures) -> np.ndarray:
    treble = uniform_filter1d(features.chroma[:, 12:], _TEMPLATE_FRAMES, axis=0)
    nearest = TRIADS.states[(treble @ templates()[12:, TRIADS.states]).argmax(axis=1)]
    return np.where(features.silent, NO_CHORD_STATE, nearest)


def gaussian_hmm(examples: Iterable[Example]) -> Baseline:
    """A full-covariance Gaussian over chroma for each triad, estimated in all twelve keys.

    `HMM.fit` would need twelve copies of the corpus at once, so its sums are gathered here.
    """
    count = len(TRIADS.states)
    steps = np.zeros((count, count))
    # Products of (chroma, 1) hold a count, a sum and the squares. The last is of unknown chords.
    moments = np.zeros((count + 1, 25, 25))
    for example in examples:
        columns = _columns(example, TRIADS)
        _count_steps(steps, columns)
        frames = np.column_stack([example.features.chroma, np.ones(len(columns))])
        for column in np.unique(columns):
            moments[column] += frames[columns == column].T @ frames[columns == column]
    pooled = np.zeros((count, 25, 25))
    for shift, order in enumerate(_transpositions(TRIADS)):
        lowered = np.append(np.roll(np.arange(24).reshape(2, 12), -shift, axis=1), 24)
        pooled += moments[np.ix_(order, lowered, lowered)]
    pooled[pooled[:, -1, -1] < 2] = moments.sum(axis=0)  # for a chord that never occurs
    seen, sums = pooled[:, -1:, -1:], pooled[:, -1:, :-1]
    scatter = pooled[:, :-1, :-1] - sums.mT @ sums / seen

    hmm = HMM(emission="full")
    hmm.labels_, hmm.n_features_ = TRIADS.states.tolist(), 24
    hmm.centre_, hmm.spread_ = np.zeros(24), np.ones(24)
    hmm.weights_ = {
        "start": np.full(count, 1 / count),
        "transition": _transition(steps, TRIADS),
        "mean": (sums / seen)[:, 0],
        "covariance": scatter / np.maximum(seen - 1, 1) + _SMOOTHING * np.eye(24),
    }
    return lambda features: hmm.predict([features.chroma])[0]


def network_alone(networks: Sequence[Network]) -> Baseline:
    return lambda features: _network_scores(features, networks).argmax(axis=1)


def network_hmm(examples: Iterable[Example], networks: Sequence[Network]) -> Baseline:
    vocabulary, steps = vocabulary_named("full"), np.zeros((STATE_COUNT, STATE_COUNT))
    for example in examples:
        _count_steps(steps, _columns(example, vocabulary))
    transition = np.log(_transition(steps, vocabulary))
    # Dividing by the states' priors, as hybrids often do, floods the path with rare chords.
    return lambda features: best_path(_network_scores(features, networks), transition)[0]


def _network_scores(features: ChordFeatures, networks: Sequence[Network]) -> np.ndarray:
    return np.asarray(log_softmax(observations(features, networks)[:, :STATE_COUNT], axis=1))


def _count_steps(steps: np.ndarray, columns: np.ndarray) -> None:
    known = (columns[:-1] >= 0) & (columns[1:] >= 0)
    np.add.at(steps, (columns[:-1][known], columns[1:][known]), 1)


def _transition(steps: np.ndarray, vocabulary: Vocabulary) -> np.ndarray:
    """Probabilities, pooled over the keys."""
    orders = _transpositions(vocabulary)
    counts = np.sum([steps[np.ix_(order, order)] + _SMOOTHING for order in orders], axis=0)
    return counts / counts.sum(axis=1, keepdims=True)


def _columns(example: Example, vocabulary: Vocabulary) -> np.ndarray:
    """Each frame's column in the vocabulary, or -1 where the label allows several."""
    masks = vocabulary.merge(frame_masks(example.chords, len(example.features)))
    return np.where(masks.sum(axis=1) == 1, masks.argmax(axis=1), -1)


def _transpositions(vocabulary: Vocabulary) -> list[np.ndarray]:
    """For each shift upwards, the column that each column moves to."""
    chords = np.arange(len(vocabulary.states) - 1)
    per_root = len(chords) // 12
    return [np.append(np.roll(chords, -shift * per_root), len(chords)) for shift in range(12)]
