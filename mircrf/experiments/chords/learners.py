"""The baselines that learn weights, and the user's own model.

Each has the classic CRF's observations, states and excerpts. Ours have its penalty and its tying
over the keys too, so that only the model differs.
"""

import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from mircrf.crf import MEMM, ChainCRF, LogisticRegression
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.chords.baselines import Baseline
from mircrf.experiments.chords.lessons import Excerpted, Lesson
from mircrf.experiments.fitting import Part, fit_on_workers
from mircrf.experiments.plugins import Plugin
from mircrf.features.chords import ChordFeatures
from mircrf.parallel.workers import Workers
from mircrf.tasks.chords.feature_functions import observations, transposition
from mircrf.tasks.chords.states import LABELS, state_labels, vocabulary_named
from mircrf.tasks.chords.training import NO_LABELS

_MINUTES_IN_MEMORY = 600  # for the learners that cannot stream
_PERCEPTRON_PASSES = 10
_SVM_FRAMES = 20_000


def logistic(lesson: Lesson) -> Baseline:
    def frames(part: Excerpted) -> Part:
        observed, allowed = lesson.data(part)
        return np.concatenate(observed), np.concatenate(allowed)

    model = _streamed(LogisticRegression, ("observation", "bias"), frames, lesson)
    return _decoder(lesson, lambda x: model.predict(x))


def memm(lesson: Lesson) -> Baseline:
    blocks = ("observation", "bias", "start", "end", "transition")
    model = _streamed(MEMM, blocks, lambda part: _labelled_runs(*lesson.data(part)), lesson)
    # Label bias keeps its best path on "no chord" for whole songs; its marginals are sound.
    names = np.array(model.labels_)
    return _decoder(lesson, lambda x: names[model.predict_marginals([x])[0].argmax(axis=1)])


def perceptron(lesson: Lesson) -> Baseline:
    options = lesson.design.options()
    model = ChainCRF(
        trainer="averaged-perceptron", max_iter=_PERCEPTRON_PASSES, seed=lesson.run.seed, **options
    )
    data = lesson.data(lesson.excerpts(_MINUTES_IN_MEMORY))
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):  # it never converges
        model.fit(*data, initial_weights=lesson.design.start())
    return _decoder(lesson, lambda x: model.predict([x])[0])


def svm(lesson: Lesson) -> Baseline:
    """One against the rest, by frame. Each type of chord has one machine for all roots."""
    from sklearn.svm import LinearSVC

    states = vocabulary_named(lesson.design.vocabulary).states
    observed, allowed = map(np.concatenate, lesson.data(lesson.excerpts(_MINUTES_IN_MEMORY)))
    known = np.flatnonzero(allowed.sum(axis=1) == 1)
    chosen = np.random.default_rng(lesson.run.seed).permutation(known)[:_SVM_FRAMES]
    orders = [transposition([f.width for f in lesson.design.own], root) for root in range(12)]
    types = (len(states) - 1) // 12
    roots, kinds = np.divmod(allowed[chosen].argmax(axis=1), types)
    silent, elsewhere = types, types + 1
    classes = np.where(roots[:, None] == np.arange(12), kinds[:, None], elsewhere)
    classes[roots == 12] = silent
    if len(np.unique(classes)) < 2:
        raise InputError(NO_LABELS)
    machine = LinearSVC(C=1 / max(lesson.l2, 1e-6), dual=False)
    machine.fit(observed[chosen][:, orders].reshape(classes.size, -1), classes.ravel())

    def decode(features: ChordFeatures) -> np.ndarray:
        moved = _observed(lesson, features)[:, orders]
        margins = moved @ machine.coef_.T + machine.intercept_
        if len(machine.classes_) == 2:  # scikit-learn then keeps only the second's machine
            margins = np.concatenate([-margins, margins], axis=2)
        scores = np.full((len(moved), 12, types + 2), -np.inf)
        scores[:, :, machine.classes_] = margins
        chords = scores[:, :, :types].reshape(len(moved), -1)
        return states[np.column_stack([chords, scores[:, :, silent].mean(axis=1)]).argmax(axis=1)]

    return decode


def own_model(make: Plugin, lesson: Lesson) -> Baseline:
    """`make()` gives an object with `fit(X, y)` and `predict(X)`, over lists of sequences."""
    names = np.array(state_labels(lesson.design.vocabulary))
    runs = _labelled_runs(*lesson.data(lesson.excerpts()))
    model = make()
    with make.blamed():
        model.fit(runs[0], [names[mask.argmax(axis=1)] for mask in runs[1]])

    def predict(observed: np.ndarray) -> list[str]:
        with make.blamed():
            labels = [str(label) for label in model.predict([observed])[0]]
        if len(labels) != len(observed) or not set(labels) <= set(LABELS):
            raise InputError(f"{make.reference}: predict must give each frame one of y's labels")
        return labels

    return _decoder(lesson, predict)


def _streamed(
    kind: Any, blocks: tuple[str, ...], load: Callable[[Excerpted], Part], lesson: Lesson
) -> Any:
    options, start, parts = lesson.design.options(), lesson.design.start(), lesson.parts()
    model = kind(
        labels=options["labels"],
        l2=lesson.l2,
        max_iter=lesson.trainer.max_iter,
        **{f"{block}_tying": options[f"{block}_tying"] for block in blocks},
    )
    start = {block: weights for block, weights in start.items() if block in blocks}
    usable = [part for part in parts if len(load(part)[0])]
    if not usable:
        raise InputError(NO_LABELS)
    fit_on_workers(
        model, lambda n: load(usable[n]), len(usable), lesson.run, Workers(), initial_weights=start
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


def _decoder(lesson: Lesson, predict: Callable[[np.ndarray], Any]) -> Baseline:
    numbers = {label: state for state, label in enumerate(LABELS)}
    return lambda features: np.array([numbers[x] for x in predict(_observed(lesson, features))])


def _observed(lesson: Lesson, features: ChordFeatures) -> np.ndarray:
    return observations(features, lesson.design.networks, own=lesson.design.own)
