"""Simpler systems that a chord CRF is measured against. Each gives a state for every frame."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import log_softmax

from mircrf.crf import best_path
from mircrf.features.harmony import HarmonyFeatures
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.feature_functions import observations
from mircrf.tasks.chords.network import Weights
from mircrf.tasks.chords.states import NO_CHORD_STATE, STATE_COUNT, frame_masks, templates
from mircrf.tasks.chords.vocabulary import Vocabulary, vocabulary_named

Baseline = Callable[[HarmonyFeatures], np.ndarray]
_TEMPLATE_FRAMES = 11  # a second
_TRIADS = vocabulary_named("majmin")


def baselines(examples: Sequence[Example], networks: Sequence[Weights]) -> dict[str, Baseline]:
    systems = {"template": _nearest_template, "hmm": _gaussian_hmm(examples)}
    if networks:
        transition = _counted_transitions(examples, vocabulary_named("full"))

        # Dividing by the states' priors, as hybrids often do, floods the path with rare chords.
        def scores(features: HarmonyFeatures) -> np.ndarray:
            return np.asarray(
                log_softmax(observations(features, networks)[:, :STATE_COUNT], axis=1)
            )

        systems["network, frame-wise"] = lambda features: scores(features).argmax(axis=1)
        systems["network + hmm"] = lambda features: best_path(scores(features), transition)[0]
    return systems


def _nearest_template(features: HarmonyFeatures) -> np.ndarray:
    treble = uniform_filter1d(features.chroma[:, 12:], _TEMPLATE_FRAMES, axis=0)
    nearest = _TRIADS.states[(treble @ templates()[12:, _TRIADS.states]).argmax(axis=1)]
    return np.where(features.silent, NO_CHORD_STATE, nearest)


def _gaussian_hmm(examples: Sequence[Example]) -> Baseline:
    """A full-covariance Gaussian over chroma for each triad, estimated in all twelve keys."""
    chroma = np.concatenate([example.features.chroma for example in examples]).astype(float)
    columns = np.concatenate([_columns(example, _TRIADS) for example in examples])
    gaussians = []
    for column in range(len(_TRIADS.states)):
        heard = np.concatenate(
            [
                np.roll(chroma[columns == order[column]].reshape(-1, 2, 12), -shift, axis=2)
                for shift, order in enumerate(_transpositions(_TRIADS))
            ]
        ).reshape(-1, 24)
        # A chord that never occurs falls back on the spread of all frames.
        heard = heard if len(heard) > 1 else chroma
        whitening = np.linalg.inv(np.linalg.cholesky(np.cov(heard.T) + 0.01 * np.eye(24)))
        gaussians.append((heard.mean(axis=0), whitening))
    transition = _counted_transitions(examples, _TRIADS)

    def decode(features: HarmonyFeatures) -> np.ndarray:
        log_densities = [
            np.log(np.diag(whitening)).sum()
            - 0.5 * (((features.chroma - mean) @ whitening.T) ** 2).sum(1)
            for mean, whitening in gaussians
        ]
        return _TRIADS.states[best_path(np.column_stack(log_densities), transition)[0]]

    return decode


def _counted_transitions(examples: Sequence[Example], vocabulary: Vocabulary) -> np.ndarray:
    """Log probabilities of the transitions, pooled over the keys."""
    counts = np.full((len(vocabulary.states),) * 2, 0.01)
    for example in examples:
        columns = _columns(example, vocabulary)
        known = (columns[:-1] >= 0) & (columns[1:] >= 0)
        np.add.at(counts, (columns[:-1][known], columns[1:][known]), 1)
    counts = np.sum([counts[np.ix_(order, order)] for order in _transpositions(vocabulary)], axis=0)
    return np.log(counts / counts.sum(axis=1, keepdims=True))


def _columns(example: Example, vocabulary: Vocabulary) -> np.ndarray:
    """Each frame's column in the vocabulary, or -1 where the label allows several."""
    masks = vocabulary.merge(frame_masks(example.chords, len(example.features)))
    return np.where(masks.sum(axis=1) == 1, masks.argmax(axis=1), -1)


def _transpositions(vocabulary: Vocabulary) -> list[np.ndarray]:
    """For each shift upwards, the column that each column moves to."""
    chords = np.arange(len(vocabulary.states) - 1)
    per_root = len(chords) // 12
    return [np.append(np.roll(chords, -shift * per_root), len(chords)) for shift in range(12)]
