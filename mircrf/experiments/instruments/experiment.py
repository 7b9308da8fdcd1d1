"""An instrument recipe from end to end."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from mircrf.corpora.registry import warn_if_fitted
from mircrf.errors import InputError
from mircrf.experiments.comparisons import output_rows
from mircrf.experiments.context import Run, require_torch
from mircrf.experiments.figures import Curve, Figure
from mircrf.experiments.instruments import scoring
from mircrf.experiments.instruments.corpus import Corpus, Ear, Pool, load_corpus
from mircrf.experiments.instruments.folds import CRF, Outcome, fit_and_try, try_model, with_states
from mircrf.experiments.instruments.networks import pretrained
from mircrf.experiments.instruments.settings import Recipe
from mircrf.experiments.results import Results, Row
from mircrf.experiments.splits import fold_of
from mircrf.io.segments import ANNOTATION_SUFFIXES, read_segments
from mircrf.parallel.workers import Mapper
from mircrf.tasks.instruments.evaluation import INSTRUMENTS
from mircrf.tasks.instruments.front_end import TICK_RATE
from mircrf.tasks.instruments.model import SHIPPED_MODEL, load_model
from mircrf.tasks.instruments.smoothing import Smoother, fit_smoother

EVALUATION = ("folds", "l2", "inner_folds", "model", "baselines", "outputs")
_MEASURES = ("accuracy", "taught", "subset", "turns")

logger = logging.getLogger("mircrf")


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    if given := run.given_model(SHIPPED_MODEL):
        return _score_given(run, recipe, given)
    if recipe.features.networks:
        require_torch()
    learned = bool(recipe.features.networks or recipe.features.shipped_networks)
    ear = Ear(run.cache, inputs=learned, timbre=recipe.features.timbre, seed=recipe.seed)
    with run.workers() as mapper:
        corpus = load_corpus(recipe, run.data, ear, mapper)
        final, *folds = _fit_all(run, recipe, corpus, ear, mapper)

    # A fold's chain learns from the other folds, and the saved one from them all.
    labels, name = final.model.labels, recipe.data.name
    tried = [(fold, _timeline([f for f in folds if f is not fold], labels)) for fold in folds]
    timeline, provenance = _timeline(folds, labels), run.provenance({name: corpus.record})
    path = run.output / "instruments.model"
    replace(final.model, smoother=timeline, provenance=provenance).save(path)

    rows: list[Row] = []
    figures: list[Figure] = []
    diagnostics: dict[str, object] = {"timeline": asdict(timeline)}
    diagnostics["l2"] = [one.penalties for one in (final, *folds)]
    for data, part in ((run.evaluation.folded(name), tried), (name, [(final, timeline)])):
        if trials := [trial for outcome, _ in part for trial in outcome.trials]:
            own = scoring.solo_rows(data, part, recipe.report.subset)
            rows += _other_tools(run, recipe, data, trials, ear) + own
            rows += scoring.turn_rows(f"{data}, taking turns", part)
            figures += [scoring.confusion(f"confusion {data}", trials), *_curve(recipe, own)]
            diagnostics[f"calibration error, {data}"] = scoring.calibration_error(part)
    return _results(path, provenance, rows, diagnostics, figures)


def _fit_all(run: Run, recipe: Recipe, corpus: Corpus, ear: Ear, mapper: Mapper) -> list[Outcome]:
    """The final model, tried on the publisher's test share; then each fold."""
    recordings = [pool for pool in corpus.recordings if not pool.is_test]
    pools, evaluation = recordings + corpus.takes, run.evaluation
    splits = [(pools, [pool for pool in corpus.recordings if pool.is_test])]
    if evaluation.folds:
        place = _deal(recordings, evaluation.folds, recipe)
        for fold in range(evaluation.folds):
            held_out = [pool for pool in recordings if place[str(pool.group)] == fold]
            kept = [pool for pool in pools if pool.group is None or place[pool.group] != fold]
            splits.append((kept, held_out))
    sounding = [pool for pool in pools if pool.ticks]
    networks = list(enumerate(recipe.features.networks))
    list(mapper(lambda item: bool(pretrained(item[1], item[0], sounding, ear)), networks))
    logger.info("fitting %d model(s)", len(splits))
    return list(mapper(lambda split: fit_and_try(recipe, evaluation, ear, *split), splits))


def _deal(recordings: Sequence[Pool], folds: int, recipe: Recipe) -> dict[str, int]:
    """Each group's fold. Where no group has two instruments, each is spread over the folds."""
    place = fold_of([str(pool.group) for pool in recordings], folds, recipe.seed)
    owners = sorted(
        {(pool.instrument, place[str(pool.group)], str(pool.group)) for pool in recordings}
    )
    if len(owners) > len(place):
        return place
    return {group: index % folds for index, (_, _, group) in enumerate(owners)}


def _timeline(folds: Sequence[Outcome], labels: Sequence[str]) -> Smoother:
    if not any(fold.turns for fold in folds):
        return Smoother()
    return fit_smoother([one for fold in folds for one in scoring.timeline_examples(fold, labels)])


def _score_given(run: Run, recipe: Recipe, path: Path) -> Results:
    if run.evaluation.folds:
        raise InputError(
            f"{run.recipe_path}: evaluation: a given model is not trained: set folds = 0"
        )
    if path == SHIPPED_MODEL:
        warn_if_fitted(recipe.data.layout, "instruments")
    model, name = load_model(path), recipe.data.name
    ear = Ear(run.cache, bool(model.encoder.networks), model.encoder.timbre, recipe.seed)
    with run.workers() as mapper:
        corpus = load_corpus(replace(Recipe(), data=recipe.data), run.data, ear, mapper)
    tests = [pool for pool in corpus.recordings if pool.is_test] or corpus.recordings
    outcome = try_model(model, tests, ear, {}, set(model.labels))
    if not outcome.trials:
        raise InputError(
            f"{path}: it knows none of these instruments, only {', '.join(model.labels)}"
        )
    tried = [(outcome, model.smoother)]
    rows = _other_tools(run, recipe, name, outcome.trials, ear)
    rows += scoring.solo_rows(name, tried, recipe.report.subset)
    unknown = sorted({pool.instrument for pool in tests} - set(model.labels))
    diagnostics = {"calibration error": scoring.calibration_error(tried), "not known": unknown}
    figures = [scoring.confusion(f"confusion {name}", outcome.trials)]
    return _results(None, run.provenance({name: corpus.record}), rows, diagnostics, figures)


def _other_tools(
    run: Run, recipe: Recipe, data: str, trials: Sequence[scoring.Trial], ear: Ear
) -> list[Row]:
    """A row for each folder of timelines, judged where the recording sounds."""
    by_id, rows = {trial.pool.id: trial for trial in trials}, []

    def score(name: str, path: Path) -> dict[str, float]:
        pool = by_id[name].pool
        times = (np.flatnonzero(ear.examples(pool)[0].features.sounding) + 0.5) / TICK_RATE
        right = np.zeros(len(times), bool)
        for segment in read_segments(path, INSTRUMENTS):
            right[(times >= segment.start) & (times < segment.end)] = (
                segment.label == pool.instrument
            )
        return {"accuracy": float(right.mean())}

    folders = run.other_outputs(sorted(ANNOTATION_SUFFIXES))
    for row in output_rows(folders, recipe.data.name, data, {name: name for name in by_id}, score):
        scores = {track.id: track.scores for track in row.tracks}
        rows.append(replace(row, tracks=scoring.weighted([by_id[n] for n in scores], scores)))
    return rows


def _curve(recipe: Recipe, rows: Sequence[Row]) -> list[Curve]:
    names = {count: with_states(count) for count in recipe.report.hidden_states}
    names = dict(sorted((names | {recipe.model.hidden_states: CRF}).items()))
    accuracy = {row.system: 100 * row.mean("accuracy") for row in rows}
    series = {CRF: [accuracy[name] for name in names.values()]}
    curve = Curve(f"hidden states {rows[0].data}", "hidden states", "accuracy", list(names), series)
    return [curve] * (len(names) > 1)


def _results(
    model: Path | None,
    provenance: dict[str, object],
    rows: Sequence[Row],
    diagnostics: dict[str, object],
    figures: Sequence[Figure],
) -> Results:
    headline = [name for name in _MEASURES if any(name in row.measures for row in rows)]
    return Results(
        "instruments", model, provenance, headline or ["accuracy"], rows, diagnostics,
        decimals={"turns": 1}, figures=figures,
    )  # fmt: skip
