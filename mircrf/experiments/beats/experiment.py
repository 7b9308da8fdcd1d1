"""A beat recipe from end to end."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments.beats.baselines import chosen_baselines
from mircrf.experiments.beats.corpus import Corpus, corpus_jobs, load_corpus
from mircrf.experiments.beats.preparation import Job, prepare
from mircrf.experiments.beats.rounds import train_in_rounds
from mircrf.experiments.beats.scoring import (
    Outcome,
    Systems,
    f_measure,
    file_scores,
    meter_confusions,
    rows_of,
)
from mircrf.experiments.beats.settings import Recipe
from mircrf.experiments.cache import content_digest
from mircrf.experiments.comparisons import calibration, output_rows, warn_if_flattered
from mircrf.experiments.context import Run, require_torch
from mircrf.experiments.evaluation import OutputFolder
from mircrf.experiments.figures import Figure, Weights
from mircrf.experiments.results import Results, Row
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.tuning import Tuner
from mircrf.io.beats import BEAT_SUFFIXES
from mircrf.parallel.workers import Mapper
from mircrf.tasks.beats.evaluation import MEASURES
from mircrf.tasks.beats.model import SHIPPED_MODEL, BeatModel, load_model
from mircrf.tasks.beats.states import BAR_STATES
from mircrf.tasks.beats.training import train_model

EVALUATION = (
    "folds", "l2", "inner_folds", "model", "baselines", "outputs", "models", "learning_curve",
)  # fmt: skip
_CONFIDENCE_BOUNDS = (0.25, 0.5, 0.75)

logger = logging.getLogger("mircrf")


def run_experiment(run: Run) -> Results:
    recipe, evaluation = run.settings(Recipe), run.evaluation
    # Listing everything first finds a wrong path before any long work.
    jobs = {source.name: corpus_jobs(source, run) for source in recipe.data}
    outputs, given_path = run.other_outputs(BEAT_SUFFIXES), run.given_model(SHIPPED_MODEL)
    given = load_model(given_path) if given_path else None
    trains = not given or any(source.split.train for source in recipe.data)
    systems = _systems(run, recipe, given if trains else None)
    if trains and recipe.features.rounds:
        require_torch()

    with run.workers() as mapper:
        corpora = {item.name: load_corpus(item, jobs[item.name], mapper) for item in recipe.data}
        provenance = run.provenance({name: corpus.record for name, corpus in corpora.items()})
        training, tests = (
            [job for corpus in corpora.values() for job in corpus.jobs[part]]
            for part in ("train", "test")
        )
        if not (training if trains else tests):
            share = "train" if trains else "test"
            raise InputError(f"{run.recipe_path}: no track falls in a `{share}` share")

        path, folds = None, []
        figures: list[Figure] = []
        diagnostics: dict[str, Any] = {}
        if given and not trains:
            model = given
        else:
            fit = partial(_fit, run, recipe, corpora)
            tuner = Tuner(evaluation, run.seed, recipe.trainer.l2, _group_of, fit, f_measure)
            folds = tuner.folds(training, mapper)
            model, l2 = tuner.tuned(training, mapper)
            replace(model, provenance=provenance).save(path := run.output / "beats.model")
            diagnostics["converged"] = bool(model.beats.converged_)
            diagnostics["l2"] = {"final": l2, "folds": [fold.l2 for fold in folds]}
            figures += [_bar_weights(model), *tuner.curves(training, tests, MEASURES[0], mapper)]

        scored: dict[tuple[str, str], list[Outcome]] = {}
        for name, corpus in corpora.items():
            if folds and corpus.jobs["train"]:
                own = set(map(id, corpus.jobs["train"]))
                trials = [(f.model, [job for job in f.held_out if id(job) in own]) for f in folds]
                scored[name, evaluation.folded(name)] = _outcomes(name, systems, trials, mapper)
            if corpus.jobs["test"]:
                scored[name, name] = _outcomes(
                    name, systems, [(model, corpus.jobs["test"])], mapper
                )

    rows = [row for names, found in scored.items() for row in _rows(*names, found, outputs)]
    diagnostics["calibration"] = {
        data: calibration(np.concatenate([o.beats for o in found]), _CONFIDENCE_BOUNDS, "beats")
        for (_, data), found in scored.items()
    }
    figures += meter_confusions([outcome for found in scored.values() for outcome in found])
    skipped = _skipped(run, corpora)
    return Results(
        "beats", path, provenance, MEASURES, rows, diagnostics, skipped=skipped, figures=figures
    )


def _systems(run: Run, recipe: Recipe, given: BeatModel | None) -> Systems:
    evaluation = run.evaluation
    scored = [s for s in recipe.data if s.split.test or (s.split.train and evaluation.folds)]
    if evaluation.model == "shipped":
        for source in scored:
            warn_if_flattered(source.layout, run.data / source.path, load_model().provenance)
    return Systems(
        chosen_baselines(evaluation) if scored else (),
        {name: run.plugin(reference) for name, reference in evaluation.models.items()},
        {evaluation.given_name(beside_trained=True): given} if given else {},
    )


def _group_of(job: Job) -> str:
    return job.group


def _fit(
    run: Run, recipe: Recipe, corpora: Mapping[str, Corpus], jobs: list[Job], l2: float, _: Mapper
) -> BeatModel:
    recipe = replace(recipe, trainer=replace(recipe.trainer, l2=l2))
    # The networks may learn from the `train` shares too, so each fold has its own.
    own = {name: corpus.trained_on(jobs) for name, corpus in corpora.items()}
    if limit := recipe.trainer.max_tracks:
        jobs = sorted(jobs, key=lambda job: stable_seed(recipe.seed, job.track.id))[:limit]
    if recipe.features.rounds:
        return train_in_rounds(recipe, own, [prepare(job)[0] for job in jobs], run.cache)
    checkpoint = run.checkpoints / f"{content_digest([l2, [job.key for job in jobs]])}.model"
    with suppress(InputError):
        return load_model(checkpoint)
    model = train_model([prepare(job)[0] for job in jobs], None, recipe.trainer, recipe.seed)
    model.save(checkpoint)
    return model


def _outcomes(
    name: str, systems: Systems, trials: Sequence[tuple[BeatModel, list[Job]]], mapper: Mapper
) -> list[Outcome]:
    logger.info("scoring %d tracks of %s", sum(len(jobs) for _, jobs in trials), name)
    return [one for model, jobs in trials for one in mapper(partial(systems.outcome, model), jobs)]


def _rows(
    corpus: str, data: str, outcomes: Sequence[Outcome], outputs: Mapping[str, OutputFolder]
) -> list[Row]:
    jobs = {outcome.job.track.id: outcome.job for outcome in outcomes}
    groups = {name: job.group for name, job in jobs.items()}
    others = output_rows(outputs, corpus, data, groups, lambda n, path: file_scores(jobs[n], path))
    return list(rows_of(data, outcomes, list(others)))


def _skipped(run: Run, corpora: Mapping[str, Corpus]) -> dict[str, list[str]]:
    skipped: dict[str, list[str]] = {}
    for name, corpus in corpora.items():
        for part, ids in corpus.skipped.items():
            is_folded = part == "train" and run.evaluation.folds
            skipped.setdefault(run.evaluation.folded(name) if is_folded else name, []).extend(ids)
    return skipped


def _bar_weights(model: BeatModel) -> Weights:
    names = [f"{position} of {meter}" for meter, position in BAR_STATES]
    return Weights("bar transitions", names, names, model.bars.weights_["transition"])
