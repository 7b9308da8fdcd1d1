"""Fitting every system on one part of the data, and trying them on another."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.evaluation import Evaluation
from mircrf.experiments.instruments.baselines import BASELINES, Scorer
from mircrf.experiments.instruments.corpus import Ear, Pool
from mircrf.experiments.instruments.networks import learn_features
from mircrf.experiments.instruments.settings import Recipe
from mircrf.experiments.instruments.turns import taking_turns
from mircrf.tasks.instruments.feature_functions import Encoder, segment_posteriors, segments
from mircrf.tasks.instruments.model import InstrumentModel
from mircrf.tasks.instruments.smoothing import Posteriors
from mircrf.tasks.instruments.training import ModelSettings, TrainingSet, draw_training_set, fit_crf

CRF = "crf"
Learner = Callable[[TrainingSet, float], Scorer]


@dataclass(frozen=True)
class Trial:
    """One recording that was held out. Every array has a column for each of `labels`."""

    pool: Pool
    labels: Sequence[str]
    scores: dict[str, np.ndarray]  # by system, a row for each second
    opinions: Posteriors
    is_taught: bool  # by other real recordings, and not by made sounds alone


@dataclass(frozen=True)
class Outcome:
    model: InstrumentModel
    trials: list[Trial] = field(default_factory=list)
    turns: list[tuple[Posteriors, np.ndarray]] = field(default_factory=list)
    penalties: dict[str, float] = field(default_factory=dict)


def with_states(count: int) -> str:
    return f"{count} hidden state{'s' * (count > 1)}"


def fit_and_try(
    recipe: Recipe, evaluation: Evaluation, ear: Ear, training: list[Pool], held_out: list[Pool]
) -> Outcome:
    training = [pool for pool in training if pool.ticks]
    if len({pool.instrument for pool in training}) < 2:
        raise InputError("training needs recordings of at least two instruments, in every fold")
    features = learn_features(recipe.features, training, ear)
    learners = _learners(recipe, evaluation) if held_out else {}
    penalties = _penalties(recipe, evaluation, learners, features, ear, training)
    lesson = _lesson(recipe, features, ear, training)
    crf = fit_crf(lesson, replace(recipe.model, l2=penalties[CRF]), recipe.seed)
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):
        others = {name: learn(lesson, penalties[name]) for name, learn in learners.items()}
    taught = {pool.instrument for pool in training if pool.group is not None}
    outcome = try_model(
        InstrumentModel(features, lesson.standard, crf), held_out, ear, others, taught
    )
    return replace(outcome, turns=_turns(outcome, recipe), penalties=penalties)


def try_model(
    model: InstrumentModel,
    held_out: Sequence[Pool],
    ear: Ear,
    others: Mapping[str, Scorer],
    taught: set[str],
) -> Outcome:
    """Recordings of an instrument that the model has no label for are left out."""
    systems: dict[str, Scorer] = {**others, CRF: partial(segment_posteriors, model.crf)}
    trials = []
    for pool in held_out:
        if pool.instrument in model.labels:
            hearing = ear.examples(pool)[0].features
            observed = model.observe(hearing)
            scores = {name: score(segments(observed)) for name, score in systems.items()}
            opinions = model.posteriors(hearing)
            trials.append(Trial(pool, model.labels, scores, opinions, pool.instrument in taught))
    return Outcome(model, trials)


def _lesson(recipe: Recipe, features: Encoder, ear: Ear, pools: Sequence[Pool]) -> TrainingSet:
    return draw_training_set(ear.all_examples(pools), features, recipe.model.segments, recipe.seed)


def _hidden_crf(settings: ModelSettings, seed: int, lesson: TrainingSet, l2: float) -> Scorer:
    return partial(segment_posteriors, fit_crf(lesson, replace(settings, l2=l2), seed))


def _learners(recipe: Recipe, evaluation: Evaluation) -> dict[str, Learner]:
    names = evaluation.chosen_baselines(list(BASELINES), ["svm"])
    learners: dict[str, Learner] = {name: BASELINES[name] for name in names}
    for count in sorted(set(recipe.report.hidden_states) - {recipe.model.hidden_states}):
        settings = replace(recipe.model, hidden_states=count)
        learners[with_states(count)] = partial(_hidden_crf, settings, recipe.seed)
    return learners


def _penalties(
    recipe: Recipe,
    evaluation: Evaluation,
    learners: Mapping[str, Learner],
    features: Encoder,
    ear: Ear,
    training: list[Pool],
) -> dict[str, float]:
    """Baselines choose on the same inner folds as the CRF; other numbers of states follow it."""
    real = [pool for pool in training if pool.group is not None]
    made = [pool for pool in training if pool.group is None]

    def accuracy(learn: Learner, l2: float, inner: list[Pool], held_out: list[Pool]) -> float:
        lesson = _lesson(recipe, features, ear, inner + made)
        labels = sorted(set(lesson.y))
        if len(labels) < 2:
            return 0.0
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):
            score = learn(lesson, l2)
        hits: dict[str, list[bool]] = {}
        for pool in held_out:
            if pool.is_recording and pool.instrument in labels:
                observed = lesson.standardised(features.observe(ear.examples(pool)[0].features))
                found = score(segments(observed)).argmax(axis=1) == labels.index(pool.instrument)
                hits.setdefault(pool.instrument, []).extend(found)
        return sum(sum(own) / len(own) for own in hits.values()) / max(len(hits), 1)

    chosen = {}
    choosers = {name: learn for name, learn in learners.items() if name in BASELINES}
    for name, learn in (choosers | {CRF: partial(_hidden_crf, recipe.model, recipe.seed)}).items():
        chosen[name] = evaluation.best_l2(
            partial(accuracy, learn),
            real,
            [str(pool.group) for pool in real],
            default=recipe.model.l2,
            seed=recipe.seed,
        )
    return dict.fromkeys(learners, chosen[CRF]) | chosen


def _turns(outcome: Outcome, recipe: Recipe) -> list[tuple[Posteriors, np.ndarray]]:
    model, rng, examples = outcome.model, np.random.default_rng(recipe.seed), []
    for samples, truth in taking_turns([t.pool for t in outcome.trials], recipe.report.turns, rng):
        if (hearing := model.front_end(samples, **model.encoder.needs)).sounding.any():
            examples.append((model.posteriors(hearing), truth[hearing.sounding]))
    return examples
