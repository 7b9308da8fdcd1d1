"""A chord recipe from end to end."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import content_digest
from mircrf.experiments.chords import plots
from mircrf.experiments.chords.corpus import Corpus, corpus_jobs, load_corpus
from mircrf.experiments.chords.lessons import Lesson, train_crf
from mircrf.experiments.chords.networks import train_networks
from mircrf.experiments.chords.plan import Division, final_division, fold_divisions, skipped_by_row
from mircrf.experiments.chords.preparation import Job
from mircrf.experiments.chords.scoring import HEADLINE, Tally
from mircrf.experiments.chords.settings import Recipe
from mircrf.experiments.chords.sources import warn_if_shipped_model_knows
from mircrf.experiments.chords.systems import (
    System,
    baseline_systems,
    fixed_crf,
    other_tool,
    trained_crf,
)
from mircrf.experiments.chords.trials import Bench, Trial
from mircrf.experiments.context import Run, require_torch
from mircrf.experiments.figures import Curve, Figure
from mircrf.experiments.plugins import Plugin
from mircrf.experiments.results import Results, Row
from mircrf.features.chords import FRAME_SECONDS
from mircrf.parallel.workers import Workers
from mircrf.tasks.chords.model import SHIPPED_MODEL, ChordModel, load_model
from mircrf.tasks.chords.own_features import OwnFeature
from mircrf.tasks.chords.training import Design

EVALUATION = (
    "folds",
    "l2",
    "inner_folds",
    "model",
    "baselines",
    "outputs",
    "models",
    "learning_curve",
)
_MODEL_NAME = "chords.model"
_OUTPUT_SUFFIXES = (".lab", ".jams", ".json", ".csv", ".txt")
_REPORT_EVERY = 10

logger = logging.getLogger("mircrf")


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    if recipe.features.networks:
        require_torch()
    # Whatever the recipe names is found first, so that no mistake comes to light after long work.
    jobs = {source.name: corpus_jobs(source, run, recipe.seed) for source in recipe.data}
    functions = {name: run.plugin(name) for name in recipe.features.functions}
    trains = any(source.split.train for source in recipe.data)
    systems = _rivals(run, recipe, jobs, functions, trains=trains)

    with run.workers() as workers:
        corpora = {item.name: load_corpus(item, jobs[item.name], workers) for item in recipe.data}
        final = final_division(corpora)
        _check_shares(run, recipe, corpora, final, trains=trains)
        folds = list(fold_divisions(final, run))
        provenance = run.provenance({name: corpus.record for name, corpus in corpora.items()})
        if trains:
            systems["crf"] = trained_crf(recipe.model.vocabulary)
        design = _design(run, recipe, corpora, final, functions)
        identity = content_digest([provenance["data"], [f.digest for f in functions.values()]])
        bench = Bench(Lesson(run, design, recipe.trainer, recipe.model.l2, ()), systems, identity)

        path, model = None, None
        diagnostics: dict[str, Any] = {}
        figures: list[Figure] = []
        if trains:
            model, curve = _train(bench, final, workers)
            replace(model, provenance=provenance).save(path := run.output / _MODEL_NAME)
            diagnostics = {"converged": bool(model.crf.converged_), "l2": model.crf.l2}
            figures = [curve, *plots.weights(model)]
        tallies, penalties = _score(bench, final, folds, model, workers)
        figures += _learning_curves(bench, [final] if final.tests else folds, workers)

    ours = {data: tally for (data, system), tally in tallies.items() if system == "crf"}
    figures += [plots.confusion(data, tally) for data, tally in ours.items()]
    diagnostics["calibration_error"] = {data: ours[data].calibration_error() for data in ours}
    diagnostics |= {"l2_by_fold": penalties} if folds else {}
    rows = [Row(*key, tally.tracks, tally.skipped) for key, tally in tallies.items()]
    skipped = skipped_by_row(corpora, run)
    return Results(
        "chords", path, provenance, HEADLINE, rows, diagnostics, skipped=skipped, figures=figures
    )


def _rivals(
    run: Run,
    recipe: Recipe,
    jobs: Mapping[str, list[tuple[Job, str]]],
    functions: Mapping[str, Plugin],
    *,
    trains: bool,
) -> dict[str, System]:
    """Every system but the CRF that is to be trained."""
    systems = baseline_systems(run, trains=trains, has_networks=bool(recipe.features.networks))
    parts = ("test", "train") if run.evaluation.folds else ("test",)
    scored = {data: [job.track.id for job, part in jobs[data] if part in parts] for data in jobs}
    for name, folder in run.other_outputs(_OUTPUT_SUFFIXES).items():
        found = {data: folder.files_for([j.track.id for j, _ in jobs[data]], data) for data in jobs}
        missing = [one for data in jobs for one in scored[data] if one not in found[data]]
        if missing:
            message = f"{folder.folder}: no file for {len(missing)} track(s), such as {missing[0]}"
            if len(missing) == sum(map(len, scored.values())):
                raise InputError(f"{message}; name each after its track")
            warnings.warn(message, MircrfWarning, stacklevel=2)
        systems[name] = other_tool(found, content_digest(found))
    if given := run.given_model(SHIPPED_MODEL):
        if trains and given.resolve() == (run.output / _MODEL_NAME).resolve():
            raise InputError(f"{given}: the new model would overwrite it; choose another -o DIR")
        for source in recipe.data:
            if given == SHIPPED_MODEL and scored[source.name]:
                warn_if_shipped_model_knows(source)
        name = run.evaluation.given_name(beside_trained=trains)
        systems[name] = fixed_crf(load_model(given, functions), content_digest(given))
    return systems


def _check_shares(
    run: Run, recipe: Recipe, corpora: Mapping[str, Corpus], final: Division, *, trains: bool
) -> None:
    evaluation, place = run.evaluation, run.recipe_path
    needs_training = trains or evaluation.folds or evaluation.l2 or evaluation.learning_curve
    if (needs_training or not evaluation.model) and not final.takes(recipe.trainer.data):
        raise InputError(f"{place}: no track falls in a `train` share")
    if (evaluation.learning_curve or not trains) and not (final.tests or evaluation.folds):
        raise InputError(f"{place}: no track falls in a `test` share, so there is nothing to score")
    for name in (name for network in recipe.features.networks for name in network.mix):
        if not corpora[name].parts["pretrain"]:
            raise InputError(f"{place}: no track of {name} falls in a `pretrain` share")


def _design(
    run: Run,
    recipe: Recipe,
    corpora: Mapping[str, Corpus],
    final: Division,
    functions: Mapping[str, Plugin],
) -> Design:
    samples = [take.load().features for take in final.takes()[:1]]
    own = [OwnFeature.measured(*item, sample) for item in functions.items() for sample in samples]
    networks = train_networks(recipe.features.networks, corpora, run, recipe.seed)
    return Design(recipe.model.vocabulary, networks, own)


def _train(bench: Bench, final: Division, workers: Workers) -> tuple[ChordModel, Curve]:
    """The model that is saved, and how its objective fell."""
    trainer, values = bench.lesson.trainer, []

    def report(iteration: int, objective: float) -> None:
        values.append(objective)
        if iteration % _REPORT_EVERY == 0:
            logger.info("CRF iteration %d of %d: %.0f", iteration, trainer.max_iter, objective)

    takes = final.takes(trainer.data)
    lesson = replace(bench.lesson, takes=takes, l2=bench.best_l2(takes, workers))
    checkpoint = (bench.identity, [take.key for take in takes])
    model = train_crf(lesson, workers, callback=report, checkpoint=checkpoint)
    iterations = list(range(1, len(values) + 1))
    return model, Curve("training", "iteration", "objective", iterations, {"crf": values})


def _score(
    bench: Bench,
    final: Division,
    folds: Sequence[Division],
    model: ChordModel | None,
    workers: Workers,
) -> tuple[dict[tuple[str, str], Tally], list[float]]:
    """The tallies by data and system, in the table's order; and each fold's penalty."""
    trials = [
        part
        for system in bench.systems
        for division in (folds if system == "crf" and model else [*folds, final])
        for part in bench.divided(_trial(bench, system, division, choose_l2=True))
    ]
    outcomes = list(zip(trials, bench.outcomes(trials, workers, "scored"), strict=True))
    penalties = [outcome.l2 for trial, outcome in outcomes if trial.system == "crf"]
    if model:
        saved = replace(
            bench, systems={"crf": fixed_crf(model, content_digest(model.crf.weights_))}
        )
        trials = saved.divided(Trial("crf", (), final.tests, None))
        outcomes += zip(trials, workers(saved.outcome, trials), strict=True)

    rows = dict.fromkeys(test.row for division in [*folds, final] for test in division.tests)
    tallies = {(row, system): Tally() for row in rows for system in bench.systems}
    for trial, outcome in outcomes:
        for row, tally in outcome.tallies.items():
            tallies[row, trial.system].absorb(tally)
    return tallies, penalties


def _learning_curves(
    bench: Bench, divisions: Sequence[Division], workers: Workers
) -> Iterator[Curve]:
    """For each row's data, every system that learns, on growing shares of the training groups."""
    run, measure = bench.lesson.run, HEADLINE[0]
    shares = sorted(set(run.evaluation.learning_curve))
    thinned = [(share, item.thinned(share, run.seed)) for share in shares for item in divisions]
    learners = [name for name, system in bench.systems.items() if system.learns]
    points = [(s, _trial(bench, name, item)) for name in learners for s, item in thinned]
    outcomes = bench.outcomes([trial for _, trial in points], workers, "learning curve")
    tallies: dict[str, dict[tuple[str, float], Tally]] = defaultdict(lambda: defaultdict(Tally))
    for (share, trial), outcome in zip(points, outcomes, strict=True):
        for row, tally in outcome.tallies.items():
            tallies[row][trial.system, share].absorb(tally)

    frames = [
        sum(t.frames for s, d in thinned if s == share for t in d.takes()) for share in shares
    ]
    minutes = [count * FRAME_SECONDS / 60 / len(divisions) for count in frames]
    for row, own in tallies.items():
        series = {
            name: [100 * Row(row, name, own[name, share].tracks).mean(measure) for share in shares]
            for name in learners
        }
        axes = "minutes in the training share", f"{measure} (%)"
        yield Curve(f"learning curve, {row}", *axes, minutes, series)


def _trial(bench: Bench, system: str, division: Division, *, choose_l2: bool = False) -> Trial:
    is_crf, lesson = system == "crf", bench.lesson
    takes = division.takes(lesson.trainer.data if is_crf else None)
    return Trial(system, takes, division.tests, None if is_crf and choose_l2 else lesson.l2)
