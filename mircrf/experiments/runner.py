"""The one experiment: prepare the tracks, fit in folds and on everything, and score each system."""

import copy
import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mircrf.corpora.registry import warn_if_fitted
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import require_torch
from mircrf.experiments.figures import Curve
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.splits import first_groups
from mircrf.experiments.study import (
    Case,
    Findings,
    Predictor,
    Study,
    System,
    Track,
    Training,
    Trial,
)
from mircrf.io.pairing import find_outputs
from mircrf.parallel.workers import Workers

AnyStudy = Study[Any, Any]
AnyTrial = Trial[Any, Any]
AnyTraining = Training[Any, Any]
_SKIPS_SHOWN = 3

logger = logging.getLogger("mircrf")


def run_study(study: AnyStudy) -> Results:
    """Whatever the recipe names is found first, so that no mistake shows after long work."""
    run, path = study.run, study.run.output / f"{study.task}.model"
    if run.evaluation.outputs and study.metric is None:
        raise study.refusal("outputs")
    listed = {name: study.tracks(source) for name, source in study.sources.items()}
    every = [track for tracks in listed.values() for track in tracks]
    _check_shares(study, every)
    _load_given(study, every, path)
    tools = _other_tools(study, every)
    _warn_of_unused(study, _systems(study, tools)[0])
    if study.trains and study.has_networks:
        require_torch()

    found: list[Findings[Any, Any]] = []
    with run.workers() as workers:
        for names in [[name] for name in listed] if study.separate_corpora else [list(listed)]:
            own = copy.copy(study)
            own.sources = {name: study.sources[name] for name in names}
            saved = any(findings.model is not None for findings in found)
            found.append(_experiment(own, listed, tools, workers, saves=not saved))

    provenance = run.provenance({k: v for one in found for k, v in one.records.items()})
    models = [findings.model for findings in found if findings.model is not None]
    for model in models:
        replace(model, provenance=provenance | model.provenance).save(path)
    diagnostics: dict[str, Any] = {}
    for name, value in (pair for findings in found for pair in findings.diagnostics.items()):
        is_by_data = name in diagnostics and isinstance(value, dict)
        diagnostics[name] = diagnostics[name] | value if is_by_data else value
    return Results(
        study.task,
        path if models else None,
        provenance,
        found[0].headline,
        [row for findings in found for row in findings.rows],
        diagnostics,
        study.decimals,
        {data: ids for findings in found for data, ids in findings.skipped.items()},
        [figure for findings in found for figure in findings.figures],
        study.appended,
    )


def _experiment(
    study: AnyStudy,
    listed: Mapping[str, list[Track]],
    tools: Mapping[str, System],
    workers: Workers,
    *,
    saves: bool,
) -> Findings[Any, Any]:
    evaluation = study.run.evaluation
    usable, lost = list[Track](), list[Track]()
    for name in study.sources:
        prepared, failed = _prepared(study, name, listed[name], workers)
        usable, lost = usable + prepared, lost + failed
    tracks = study.set_up(usable, workers)
    _check_shares(study, tracks)
    systems, ours = _systems(study, tools)

    penalties = evaluation.l2 or [study.default_l2]
    training = Training(
        study, [t for t in tracks if t.share != "test"], penalties, workers, is_final=True
    )
    final = Trial(training, [track for track in tracks if track.share == "test"])
    is_folded = evaluation.folds and study.trains
    splits = study.folds(training.share(), evaluation.folds) if is_folded else []
    folds = [Trial(training.limited_to(kept), held_out) for kept, held_out in splits]
    saves = saves and study.trains and study.can_save()
    model = training.model if saves or final.tests else None
    _fit(folds, workers)

    rows = _rows(study, [*folds, final], systems, ours, workers)
    _check_other_tools(study, rows)
    skipped = defaultdict(list)
    for track in lost:
        skipped[_row_data(study, track)].append(track.id)
    records = {
        name: study.record([track for track in tracks if track.data == name])
        | {"skipped": [track.id for track in lost if track.data == name]}
        for name in study.sources
    }
    learners = {name: system for name, system in systems.items() if system.learns or name == ours}
    curves = _learning_curves(study, [final] if final.tests else folds, learners, workers)
    findings = Findings(
        final, folds, model if saves else None, rows, study.headline, records, skipped, [*curves]
    )
    study.report(findings, workers)
    return findings


# The data


def _prepared(
    study: AnyStudy, name: str, tracks: Sequence[Track], workers: Workers
) -> tuple[list[Track], list[Track]]:
    """The tracks that can be used, and those that cannot. It is an error if none can."""

    def attempt(track: Track) -> Any:
        try:
            return study.prepare(track)
        except InputError as error:
            return error

    logger.info("preparing %d tracks of %s", len(tracks), name)
    outcomes = list(zip(tracks, workers(attempt, tracks), strict=True))
    failed = [(track, str(error)) for track, error in outcomes if isinstance(error, InputError)]
    causes = "; ".join(cause for _, cause in failed[:_SKIPS_SHOWN])
    if len(failed) == len(tracks):
        raise InputError(f"no usable track in {name}: {causes or 'none falls in its split'}")
    if failed:
        message = f"{name}: skipped {len(failed)} track(s), listed in the results: {causes}"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    usable = [replace(t, summary=made) for t, made in outcomes if not isinstance(made, InputError)]
    return usable, [track for track, _ in failed]


def _check_shares(study: AnyStudy, tracks: Sequence[Track]) -> None:
    evaluation, place = study.run.evaluation, study.run.recipe_path
    shares = {track.share for track in tracks}
    if study.trains and "train" not in shares:
        raise InputError(f"{place}: no track falls in a `train` share")
    is_scored = any(_is_scored(study, track) for track in tracks)
    if (evaluation.learning_curve or not study.trains) and not is_scored:
        raise InputError(f"{place}: no track falls in a `test` share, so there is nothing to score")


def _is_scored(study: AnyStudy, track: Track) -> bool:
    return track.share == "test" or (track.share == "train" and study.run.evaluation.folds > 0)


def _row_data(study: AnyStudy, track: Track) -> str:
    is_folded = track.share == "train" and study.run.evaluation.folds
    return study.run.evaluation.folded(track.data) if is_folded else track.data


# The systems


def _systems(study: AnyStudy, tools: Mapping[str, System]) -> tuple[dict[str, System], str]:
    """All of them in the table's order, and the name of ours."""
    evaluation, baselines = study.run.evaluation, study.baselines()
    chosen = evaluation.chosen_baselines(list(baselines), study.default_baselines)
    systems = {name: baselines[name] for name in chosen if name != study.our_name}
    for name, reference in evaluation.models.items():
        plugin = study.run.plugin(reference)
        systems[name] = replace(study.own_model(plugin), identity=plugin.digest)
        if systems[name].learns and not study.trains:
            raise InputError(f"{study.run.recipe_path}: {name} needs a `train` share to learn from")
    if study.given and study.trains:
        name = "shipped crf" if evaluation.model == "shipped" else "given crf"
        systems[name] = System.fixed(partial(study.predict, study.given))
    systems |= {**tools, **study.variants()}
    systems = {name: one for name, one in systems.items() if study.trains or not one.learns}
    ours = study.our_name if study.trains else "crf"
    return systems | {ours: System.of_model(study.predict)}, ours


def _warn_of_unused(study: AnyStudy, systems: Mapping[str, System]) -> None:
    evaluation = study.run.evaluation
    unused = [key for key in ("folds", "l2", "learning_curve") if getattr(evaluation, key)]
    unused += [name for name in evaluation.baselines or () if name not in (*systems, "all")]
    if unused and not study.trains:
        message = f"nothing is trained, so these are left out: {', '.join(unused)}"
        warnings.warn(message, MircrfWarning, stacklevel=2)


def _load_given(study: AnyStudy, tracks: Sequence[Track], saved: Path) -> None:
    run, name = study.run, study.run.evaluation.model
    if name is None:
        return
    if (path := study.model_type.SHIPPED if name == "shipped" else run.located(name)) is None:
        raise InputError(f"{run.recipe_path}: evaluation: no {study.task} model is shipped")
    if study.trains and path.resolve() == saved.resolve():
        raise InputError(f"{path}: the new model would overwrite it; choose another -o DIR")
    study.given, study.given_digest = study.load(path), content_digest(path)
    if name == "shipped":
        recipe = study.given.provenance.get("recipe", {})
        for data in dict.fromkeys(track.data for track in tracks if _is_scored(study, track)):
            _warn_if_flattered(study, study.sources[data], recipe)


def _warn_if_flattered(study: AnyStudy, source: Any, shipped: Mapping[str, Any]) -> None:
    """If the `shipped` recipe fitted on this dataset, or on a folder of this name."""

    def tables(recipe: Mapping[str, Any]) -> list[dict[str, Any]]:
        data = recipe.get("data", [])
        return data if isinstance(data, list) else [data]

    run, name = study.run, (study.run.data / source.path).resolve().name
    # That recipe's own tests are fair, and a path of one word, such as "instruments", is anyone's.
    fair = tables(run.recipe) if run.seed == shipped.get("seed", 0) else []
    is_fitted = any(
        table.get("path", "").endswith(f"/{name}")
        and table.get("split", {}).get("test") != 1
        and (table not in fair or run.evaluation.folds)
        for table in tables(shipped)
    )
    if not warn_if_fitted(source.layout, study.task) and is_fitted and source.rows != "valid":
        message = f"the shipped model was trained on a corpus called {name}, which flatters it"
        warnings.warn(f"{message} on any track not marked valid", MircrfWarning, stacklevel=2)


def _other_tools(study: AnyStudy, tracks: Sequence[Track]) -> dict[str, System]:
    systems = {}
    for name, location in study.run.evaluation.outputs.items():
        assert study.metric
        folder, files = study.run.located(location), dict[tuple[str, str], Path]()
        for data in study.sources:
            ids = [track.id for track in tracks if track.data == data]
            found = find_outputs(folder, ids, study.metric.suffixes, study.task, data)
            files |= {(data, one): path for one, path in found.items()}
        scored = [track for track in tracks if _is_scored(study, track)]
        if missing := [track.id for track in scored if (track.data, track.id) not in files]:
            message = f"{folder}: no file for {len(missing)} track(s), such as {missing[0]}"
            if len(missing) == len(scored):
                raise InputError(f"{message}; name each after its track")
            warnings.warn(message, MircrfWarning, stacklevel=2)
        systems[name] = System(partial(_output_reader, files), False, content_digest(files))
    return systems


def _output_reader(files: Mapping[tuple[str, str], Path], training: AnyTraining) -> Predictor:
    def read(case: Case[Any]) -> Any:
        path = files.get((case.track.data, case.track.id))
        try:
            return path and training.study.read_output(path, case)
        except InputError as error:
            warnings.warn(f"skipped {error}", MircrfWarning, stacklevel=2)
            return None

    return read


def _check_other_tools(study: AnyStudy, rows: Sequence[Row]) -> None:
    for name, folder in study.run.evaluation.outputs.items():
        if rows and not any(row.tracks for row in rows if row.system == name):
            raise InputError(f"{folder}: none of the files of {name} could be scored")


# Fitting and scoring


class _Job(NamedTuple):
    training: AnyTraining
    names: Sequence[str]
    tests: Sequence[Track]


def _each(workers: Workers, function: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
    """Jobs share their tracks and models, so they travel together, once to each worker."""
    return workers(lambda number: function(jobs[number]), range(len(jobs)))


def _fit(trials: Sequence[AnyTrial], workers: Workers) -> None:
    """Side by side, into the checkpoints, from which any process may then load them."""

    def fitted(trial: AnyTrial) -> dict[str, Any]:
        _ = trial.training.model
        return trial.training.notes

    if trials:
        logger.info("fitting %d models", len(trials))
    for trial, notes in zip(trials, _each(workers, fitted, trials), strict=True):
        trial.training.notes.update(notes)


def _rows(
    study: AnyStudy,
    trials: Sequence[AnyTrial],
    systems: Mapping[str, System],
    ours: str,
    workers: Workers,
) -> list[Row]:
    """By corpus, folds first. A job is one system that learns, or all others on a few tracks."""
    others, jobs = [name for name in systems if not systems[name].learns], []
    for training, tests in (trial for trial in trials if trial.tests):
        jobs += [_Job(training, [name], tests) for name in systems if name not in others]
        jobs += [_Job(training, others, batch) for batch in study.batches(tests)]
    if jobs:
        logger.info("scoring %s", ", ".join(systems))
    scored: dict[tuple[str, str], list[ScoredTrack]] = defaultdict(list)
    outcomes = _each(workers, partial(_outcome, systems), jobs)
    for job, (found, notes) in zip(jobs, outcomes, strict=True):
        job.training.notes.update(notes)
        for data, name, track in found:
            scored[data, name].append(ScoredTrack(**track))

    rows, evaluation = [], study.run.evaluation
    for data in (shown for name in study.sources for shown in (evaluation.folded(name), name)):
        wanted = [t.id for trial in trials for t in trial.tests if _row_data(study, t) == data]
        for name in systems:
            tracks, answered = scored[data, name], {track.id for track in scored[data, name]}
            skipped = [one for one in wanted if name in evaluation.outputs and one not in answered]
            if tracks or skipped:
                tracks = study.combined(tracks)
                rows.append(Row(data, name, tracks, skipped, name == ours, study.bounded))
    return rows


def _outcome(systems: Mapping[str, System], job: _Job) -> Any:
    """Each score with its row, and the notes that were made; kept until the run has ended."""
    training, study = job.training, job.training.study

    def score() -> Entry:
        predictors, found = {name: systems[name].fit(training) for name in job.names}, []
        for batch in study.batches(job.tests):
            cases, data = list(map(study.case, batch)), _row_data(study, batch[0])
            for name, predict in predictors.items():
                found += [(data, name, asdict(track)) for track in study.scored(cases, predict)]
        return [found, training.notes], {}

    identities = [(name, systems[name].identity) for name in job.names]
    key = training.key, identities, [track.key for track in job.tests]
    return cached(study.run.checkpoints, key, score)[0]


def _learning_curves(
    study: AnyStudy, trials: Sequence[AnyTrial], systems: Mapping[str, System], workers: Workers
) -> Iterator[Curve]:
    """Every system that learns, on growing shares of the groups: on each test set, and on all."""
    measure = (study.tuned_by or study.headline)[0]
    shares, amounts = sorted(set(study.run.evaluation.learning_curve)), []
    scale, unit = (1, "") if measure in study.decimals else (100, " (%)")
    series: dict[str | None, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for share in shares if study.trains else ():
        thinned = [Trial(_thinned(training, share), tests) for training, tests in trials]
        amounts.append(sum(study.amount(t.training.share()) for t in thinned) / len(thinned))
        _fit(thinned, workers)
        pooled: dict[str, list[ScoredTrack]] = defaultdict(list)
        for row in _rows(study, thinned, systems, study.our_name, workers):
            if measure in row.measures:
                series[row.data][row.system].append(scale * row.mean(measure))
                pooled["crf" if row.is_ours else row.system] += row.tracks
        for name, tracks in pooled.items():
            series[None][name].append(scale * Row("", name, tracks).mean(measure))
    for data, lines in series.items():
        if data is not None:
            label = f"{study.amount_label} in the training share"
            yield Curve(f"learning curve, {data}", label, measure + unit, amounts, dict(lines))
        elif not study.separate_corpora:
            label = "share of the training groups"
            yield Curve("learning curve", label, measure + unit, shares, dict(lines))


def _thinned(training: AnyTraining, share: float) -> AnyTraining:
    """With too few groups left for inner folds, the model keeps its own penalty."""
    study, tracks = training.study, training.share()
    kept = first_groups(tracks, [track.group for track in tracks], share, study.run.seed)
    can_tune = len({track.group for track in kept}) >= study.run.evaluation.inner_folds
    is_settled = can_tune or len(training.penalties) == 1
    return training.limited_to(kept, () if is_settled else [study.default_l2])
