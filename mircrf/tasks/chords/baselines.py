"""The chord baselines, each of which gives a state for every frame; and a user's own model.

Those that learn weights have the classic CRF's observations, states, excerpts, penalty and tying
over the keys, so that only the model differs.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import log_softmax

from mircrf.crf import HMM, MEMM, ChainCRF, LogisticRegression, best_path
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.fitting import Part, fit_on_workers
from mircrf.features.chords import ChordFeatures
from mircrf.io.plugins import Plugin
from mircrf.nn.trunk import Network
from mircrf.parallel.workers import Workers
from mircrf.tasks.chords.examples import Excerpted, TrainingSet
from mircrf.tasks.chords.feature_functions import observations, transposition
from mircrf.tasks.chords.states import (
    LABELS,
    NO_CHORD_STATE,
    STATE_COUNT,
    Vocabulary,
    frame_masks,
    state_labels,
    templates,
    vocabulary_named,
)
from mircrf.tasks.chords.training import NO_LABELS, Example

Baseline = Callable[[ChordFeatures], np.ndarray]
TRIADS = vocabulary_named("majmin")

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


def network_alone(data: TrainingSet) -> Baseline:
    return lambda features: _network_scores(features, data.design.networks).argmax(axis=1)


def network_hmm(data: TrainingSet) -> Baseline:
    networks = data.design.networks
    vocabulary, steps = vocabulary_named("full"), np.zeros((STATE_COUNT, STATE_COUNT))
    for example in data.examples():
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


_MINUTES_IN_MEMORY = 600  # for the learners that cannot stream
_PERCEPTRON_PASSES = 10
_SVM_FRAMES = 20_000


def logistic(data: TrainingSet) -> Baseline:
    def frames(part: Excerpted) -> Part:
        observed, allowed = data.data(part)
        return np.concatenate(observed), np.concatenate(allowed)

    model = _streamed(LogisticRegression, ("observation", "bias"), frames, data)
    return _decoder(data, lambda x: model.predict(x))


def memm(data: TrainingSet) -> Baseline:
    blocks = ("observation", "bias", "start", "end", "transition")
    model = _streamed(MEMM, blocks, lambda part: _labelled_runs(*data.data(part)), data)
    # Label bias keeps its best path on "no chord" for whole songs; its marginals are sound.
    names = np.array(model.labels_)
    return _decoder(data, lambda x: names[model.predict_marginals([x])[0].argmax(axis=1)])


def perceptron(data: TrainingSet) -> Baseline:
    options = data.design.options()
    model = ChainCRF(
        trainer="averaged-perceptron", max_iter=_PERCEPTRON_PASSES, seed=data.run.seed, **options
    )
    sequences = data.data(data.excerpts(_MINUTES_IN_MEMORY))
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):  # it never converges
        model.fit(*sequences, initial_weights=data.design.start())
    return _decoder(data, lambda x: model.predict([x])[0])


def svm(data: TrainingSet) -> Baseline:
    """One against the rest, by frame. Each type of chord has one machine for all roots."""
    from sklearn.svm import LinearSVC

    states = vocabulary_named(data.design.vocabulary).states
    observed, allowed = map(np.concatenate, data.data(data.excerpts(_MINUTES_IN_MEMORY)))
    known = np.flatnonzero(allowed.sum(axis=1) == 1)
    chosen = np.random.default_rng(data.run.seed).permutation(known)[:_SVM_FRAMES]
    orders = [transposition([f.width for f in data.design.own], root) for root in range(12)]
    types = (len(states) - 1) // 12
    roots, kinds = np.divmod(allowed[chosen].argmax(axis=1), types)
    silent, elsewhere = types, types + 1
    classes = np.where(roots[:, None] == np.arange(12), kinds[:, None], elsewhere)
    classes[roots == 12] = silent
    if len(np.unique(classes)) < 2:
        raise InputError(NO_LABELS)
    machine = LinearSVC(C=1 / max(data.l2, 1e-6), dual=False)
    machine.fit(observed[chosen][:, orders].reshape(classes.size, -1), classes.ravel())

    def decode(features: ChordFeatures) -> np.ndarray:
        moved = _observed(data, features)[:, orders]
        margins = moved @ machine.coef_.T + machine.intercept_
        if len(machine.classes_) == 2:  # scikit-learn then keeps only the second's machine
            margins = np.concatenate([-margins, margins], axis=2)
        scores = np.full((len(moved), 12, types + 2), -np.inf)
        scores[:, :, machine.classes_] = margins
        chords = scores[:, :, :types].reshape(len(moved), -1)
        return states[np.column_stack([chords, scores[:, :, silent].mean(axis=1)]).argmax(axis=1)]

    return decode


def own_model(make: Plugin, data: TrainingSet) -> Baseline:
    """`make()` gives an object with `fit(X, y)` and `predict(X)`, over lists of sequences."""
    names = np.array(state_labels(data.design.vocabulary))
    runs = _labelled_runs(*data.data(data.excerpts()))
    model = make.fitted(runs[0], [names[mask.argmax(axis=1)] for mask in runs[1]])

    def predict(observed: np.ndarray) -> list[str]:
        with make.blamed():
            labels = [str(label) for label in model.predict([observed])[0]]
        if len(labels) != len(observed) or not set(labels) <= set(LABELS):
            raise InputError(f"{make.reference}: predict must give each frame one of y's labels")
        return labels

    return _decoder(data, predict)


def _streamed(
    kind: Any, blocks: tuple[str, ...], load: Callable[[Excerpted], Part], data: TrainingSet
) -> Any:
    options, start, parts = data.design.options(), data.design.start(), data.parts()
    model = kind(
        labels=options["labels"],
        l2=data.l2,
        max_iter=data.trainer.max_iter,
        **{f"{block}_tying": options[f"{block}_tying"] for block in blocks},
    )
    start = {block: weights for block, weights in start.items() if block in blocks}
    usable = [part for part in parts if len(load(part)[0])]
    if not usable:
        raise InputError(NO_LABELS)
    fit_on_workers(
        model, lambda n: load(usable[n]), len(usable), data.run, Workers(), initial_weights=start
    )
    return model


def _labelled_runs(
    observed: list[np.ndarray], allowed: list[np.ndarray]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The stretches in which every frame's label is one state."""
    runs = []
    for columns, mask in zip(observed, allowed, strict=True):
        known = mask.sum(axis=1) == 1
        edges = pairwise([0, *np.flatnonzero(np.diff(known)) + 1, len(known)])
        runs += [(columns[first:stop], mask[first:stop]) for first, stop in edges if known[first]]
    return [columns for columns, _ in runs], [mask for _, mask in runs]


def _decoder(data: TrainingSet, predict: Callable[[np.ndarray], Any]) -> Baseline:
    numbers = {label: state for state, label in enumerate(LABELS)}
    return lambda features: np.array([numbers[x] for x in predict(_observed(data, features))])


def _observed(data: TrainingSet, features: ChordFeatures) -> np.ndarray:
    return observations(features, data.design.networks, own=data.design.own)
