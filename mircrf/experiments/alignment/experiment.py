"""An alignment recipe from end to end."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments.alignment.baselines import BASELINES
from mircrf.experiments.alignment.corpus import (
    Piece,
    corpus_pieces,
    prepared,
    record_of,
    refuse_leaks,
)
from mircrf.experiments.alignment.fitting import Fitted, fit
from mircrf.experiments.alignment.preparation import Job
from mircrf.experiments.alignment.scoring import Outcome, Systems, within_100ms
from mircrf.experiments.alignment.settings import Recipe
from mircrf.experiments.comparisons import calibration, output_rows, warn_if_flattered
from mircrf.experiments.context import Run
from mircrf.experiments.evaluation import OutputFolder
from mircrf.experiments.figures import Figure, Weights
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.tuning import Tuner
from mircrf.io.alignments import read_onsets
from mircrf.parallel.workers import Mapper
from mircrf.tasks.alignment.evaluation import WINDOWS, score_alignment
from mircrf.tasks.alignment.feature_functions import FEATURES
from mircrf.tasks.alignment.model import SHIPPED_MODEL, AlignmentModel, load_model

EVALUATION = (
    "folds", "l2", "inner_folds", "model", "baselines", "outputs", "models", "learning_curve",
)  # fmt: skip
_CONFIDENCE_BOUNDS = (0.5, 0.9, 0.99)

logger = logging.getLogger("mircrf")


class _Scored(NamedTuple):
    data: str
    job: Job
    outcome: Outcome


def run_experiment(run: Run) -> Results:
    recipe, evaluation = run.settings(Recipe), run.evaluation
    # Listing everything first finds a wrong path before any long work.
    listed = {item.name: list(corpus_pieces(item, recipe.render, run)) for item in recipe.data}
    refuse_leaks([piece for pieces in listed.values() for piece in pieces], run.recipe_path)
    outputs, given_path = run.other_outputs((".csv",)), run.given_model(SHIPPED_MODEL)
    given = load_model(given_path) if given_path else None
    trains = not given or any(source.split.train for source in recipe.data)
    systems = _systems(run, recipe, given, trains)

    with run.workers() as mapper:
        corpora = {name: prepared(name, pieces, mapper) for name, pieces in listed.items()}
        provenance = run.provenance({n: record_of(listed[n], corpora[n][1]) for n in corpora})
        pretraining, training, tests = (
            [piece for pieces, _ in corpora.values() for piece in pieces if piece.share == share]
            for share in ("pretrain", "train", "test")
        )
        if not (training if trains else tests):
            share = "train" if trains else "test"
            raise InputError(f"{run.recipe_path}: no piece falls in a `{share}` share")

        path, folds = None, []
        figures: list[Figure] = []
        diagnostics: dict[str, Any] = {}
        if given and not trains:
            fitted = Fitted(given, {})
        else:
            fitter = partial(fit, recipe, run.checkpoints, pretraining)
            tuner = Tuner(evaluation, run.seed, recipe.model.l2, _group_of, fitter, within_100ms)
            folds = tuner.folds(training, mapper)
            fitted, l2 = tuner.tuned(training, mapper)
            path = run.output / "alignment.model"
            replace(fitted.model, provenance=provenance).save(path)
            diagnostics["l2"] = {"final": l2, "folds": [fold.l2 for fold in folds]}
            weights = Weights(
                "state weights", FEATURES, ["weight"], fitted.model.states.weights_["node"][:, None]
            )
            figures += [weights, *tuner.curves(training, tests, "within_100ms", mapper)]

        trials = [*((fold.model, fold.held_out) for fold in folds), (fitted, tests)]
        scored = [one for trial in trials for one in _scored(run, systems, *trial, mapper)]

    rows = list(_rows(scored, outputs))
    skipped = {}
    for name, (_, ids) in corpora.items():
        own = (_set_name(one) for one in scored if one.job.corpus == name)
        skipped[next(own, name)] = ids
    diagnostics |= _confidences(scored)
    return Results(
        "alignment", path, provenance, list(WINDOWS), rows, diagnostics, {}, skipped, figures
    )


def _systems(run: Run, recipe: Recipe, given: AlignmentModel | None, trains: bool) -> Systems:
    evaluation = run.evaluation
    if evaluation.model == "shipped":
        for source in recipe.data:
            if source.split.test or (source.split.train and evaluation.folds):
                warn_if_flattered(source.layout, run.data / source.path, load_model().provenance)
    given_name = evaluation.given_name(beside_trained=trains)
    return Systems(
        "mircrf" if trains else given_name,
        evaluation.chosen_baselines(list(BASELINES), list(BASELINES)),
        {name: run.plugin(reference) for name, reference in evaluation.models.items()},
        {given_name: given} if given and trains else {},
    )


def _group_of(piece: Piece) -> str:
    return piece.group


def _scored(
    run: Run, systems: Systems, fitted: Fitted, pieces: Sequence[Piece], mapper: Mapper
) -> Iterator[_Scored]:
    tests = [(piece, job) for piece in pieces for job in piece.tests]
    if tests:
        logger.info("scoring %d performances", len(tests))
    outcomes = mapper(partial(systems.outcome, fitted), [job for _, job in tests])
    for (piece, job), outcome in zip(tests, outcomes, strict=True):
        data = job.corpus if piece.share == "test" else run.evaluation.folded(job.corpus)
        yield _Scored(data, job, outcome)


def _set_name(one: _Scored) -> str:
    """Performances with jumps are a set of their own, since the baselines cannot follow them."""
    return one.data + ", repeats" * one.outcome.jumps + " (rendered)" * one.job.performance.is_midi


def _rows(scored: Sequence[_Scored], outputs: Mapping[str, OutputFolder]) -> Iterator[Row]:
    sets: dict[str, dict[str, _Scored]] = defaultdict(dict)
    for one in scored:
        sets[_set_name(one)][one.job.performance.id] = one
    for data, own in sets.items():
        first = next(iter(own.values()))
        *others, ours = (
            Row(data, system, [ScoredTrack(n, n, 1.0, own[n].outcome.scores[system]) for n in own])
            for system in first.outcome.scores
        )
        score = partial(_file_scores, own)
        yield from others
        yield from output_rows(outputs, first.job.corpus, data, {n: n for n in own}, score)
        yield ours


def _file_scores(scored: Mapping[str, _Scored], name: str, path: Path) -> dict[str, float]:
    return score_alignment(scored[name].job.performance.onsets.read(), read_onsets(path))


def _confidences(scored: Sequence[_Scored]) -> dict[str, Any]:
    notes = defaultdict(list)
    for one in scored:
        notes[one.data].append(one.outcome.notes)
    return {
        "confidence": {one.job.performance.id: one.outcome.confidence for one in scored},
        "calibration": {
            data: calibration(np.concatenate(own), _CONFIDENCE_BOUNDS, "notes")
            for data, own in notes.items()
        },
    }
