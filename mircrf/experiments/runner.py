"""The one experiment: prepare the tracks, fit in folds and on everything, and score each system."""

import copy
import logging
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mircrf.corpora.registry import warn_if_fitted
from mircrf.crf import load_kernels
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import require_torch
from mircrf.experiments.figures import Curve
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.splits import first_groups
from mircrf.experiments.study import Case, Findings, Study, System, Track, Training, Trial
from mircrf.io.pairing import find_outputs
from mircrf.parallel.workers import Workers

AnyStudy = Study[Any, Any]
AnyTrial = Trial[Any, Any]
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
    rivals = _given_model(study, every, path) | _other_tools(study, every)
    _systems(study, every, rivals)
    if study.has_networks and any(track.share == "train" for track in every):
        require_torch()

    found: list[Findings[Any, Any]] = []
    with run.workers() as workers:
        for part in (
            [{name: listed[name]} for name in listed] if study.separate_corpora else [listed]
        ):
            saved = any(findings.model is not None for findings in found)
            found.append(_experiment(copy.copy(study), part, rivals, workers, saves=not saved))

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
    )


def _experiment(
    study: AnyStudy,
    listed: Mapping[str, list[Track]],
    rivals: Mapping[str, System],
    workers: Workers,
    *,
    saves: bool,
) -> Findings[Any, Any]:
    evaluation = study.run.evaluation
    usable, lost = list[Track](), list[Track]()
    for name, own in listed.items():
        prepared, failed = _prepared(study, name, own, workers)
        usable, lost = usable + prepared, lost + failed
    tracks = study.set_up(usable, workers)
    _check_shares(study, tracks)
    systems, ours = _systems(study, tracks, rivals)

    penalties = evaluation.l2 or [study.default_l2]
    training = Training(
        study, [t for t in tracks if t.share != "test"], penalties, workers, is_final=True
    )
    final = Trial(training, [track for track in tracks if track.share == "test"])
    splits = study.folds(training.share(), evaluation.folds) if evaluation.folds else []
    folds = [Trial(training.limited_to(kept), held_out) for kept, held_out in splits]
    saves = saves and bool(training.share()) and study.can_save()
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
        for name in listed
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
    needs_training = evaluation.folds or evaluation.learning_curve or not evaluation.model
    if "train" not in shares and needs_training:
        raise InputError(f"{place}: no track falls in a `train` share")
    is_scored = "test" in shares or evaluation.folds
    if (evaluation.learning_curve or "train" not in shares) and not is_scored:
        raise InputError(f"{place}: no track falls in a `test` share, so there is nothing to score")


def _is_scored(study: AnyStudy, track: Track) -> bool:
    return track.share == "test" or (track.share == "train" and study.run.evaluation.folds > 0)


def _row_data(study: AnyStudy, track: Track) -> str:
    is_folded = track.share == "train" and study.run.evaluation.folds
    return study.run.evaluation.folded(track.data) if is_folded else track.data


# The systems


def _systems(
    study: AnyStudy, tracks: Sequence[Track], rivals: Mapping[str, System]
) -> tuple[dict[str, System], str]:
    """All of them in the table's order, and the name of ours."""
    evaluation, baselines = study.run.evaluation, study.baselines()
    chosen = evaluation.chosen_baselines(list(baselines), study.default_baselines)
    systems = {name: baselines[name] for name in chosen if name != study.our_name}
    for name, reference in evaluation.models.items():
        plugin = study.run.plugin(reference)
        systems[name] = replace(study.own_model(plugin), identity=plugin.digest)
    systems |= {**rivals, **study.variants()}
    if any(track.share == "train" for track in tracks):
        return systems | {study.our_name: System.of_model(study.predict)}, study.our_name
    for name in [name for name in systems if systems[name].learns]:
        if name in (*(evaluation.baselines or ()), *evaluation.models):
            raise InputError(f"{study.run.recipe_path}: {name} needs a `train` share to learn from")
        del systems[name]
    ours = systems.pop("crf")
    return systems | {"crf": ours}, "crf"


def _given_model(study: AnyStudy, tracks: Sequence[Track], saved: Path) -> dict[str, System]:
    run, name = study.run, study.run.evaluation.model
    if name is None:
        return {}
    if (path := study.model_type.SHIPPED if name == "shipped" else run.located(name)) is None:
        raise InputError(f"{run.recipe_path}: evaluation: no {study.task} model is shipped")
    trains = any(track.share == "train" for track in tracks)
    if trains and path.resolve() == saved.resolve():
        raise InputError(f"{path}: the new model would overwrite it; choose another -o DIR")
    study.given = given = study.load(path)
    if name == "shipped":
        for data in dict.fromkeys(track.data for track in tracks if _is_scored(study, track)):
            _warn_if_flattered(study, study.sources[data], given.provenance)
    row = "crf" if not trains else "shipped crf" if name == "shipped" else "given crf"
    return {row: System.fixed(partial(study.predict, given), content_digest(path))}


def _warn_if_flattered(study: AnyStudy, source: Any, provenance: Mapping[str, Any]) -> None:
    """If the shipped model was fitted on this dataset, or on a folder of this name."""
    name, tables = (study.run.data / source.path).resolve().name, provenance["recipe"]["data"]
    fitted = {
        Path(table.get("path", "")).name
        for table in (tables if isinstance(tables, list) else [tables])
        if table.get("split", {}).get("test") != 1
    }
    if not warn_if_fitted(source.layout, study.task) and name in fitted and source.rows != "valid":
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
        systems[name] = System.fixed(partial(_read_output, study, files), content_digest(files))
    return systems


def _read_output(study: AnyStudy, files: Mapping[tuple[str, str], Path], case: Case[Any]) -> Any:
    if (path := files.get((case.track.data, case.track.id))) is None:
        return None
    try:
        return study.read_output(path, case)
    except InputError as error:
        warnings.warn(f"skipped {error}", MircrfWarning, stacklevel=2)
        return None


def _check_other_tools(study: AnyStudy, rows: Sequence[Row]) -> None:
    for name, folder in study.run.evaluation.outputs.items():
        if rows and not any(row.tracks for row in rows if row.system == name):
            raise InputError(f"{folder}: none of the files of {name} could be scored")


# Fitting and scoring


class _Job(NamedTuple):
    training: Training[Any, Any]
    names: Sequence[str]
    tests: Sequence[Track]


def _fit(trials: Sequence[AnyTrial], workers: Workers) -> None:
    """Side by side, into the checkpoints, from which any process may then load them."""
    if trials:
        logger.info("fitting %d models", len(trials))
    list(workers(lambda trial: trial.training.model is None, trials))


def _rows(
    study: AnyStudy,
    trials: Sequence[AnyTrial],
    systems: Mapping[str, System],
    ours: str,
    workers: Workers,
) -> list[Row]:
    """A job is one system that learns, or else all the others on a few tracks."""
    others, jobs = [name for name in systems if not systems[name].learns], []
    for trial in (trial for trial in trials if trial.tests):
        sent = trial.alone().training
        jobs += [(trial, _Job(sent, [n], trial.tests)) for n in systems if n not in others]
        jobs += [(trial, _Job(sent, others, tests)) for tests in _batches(study, trial.tests)]
    if jobs:
        logger.info("scoring %s", ", ".join(systems))

    sets = dict.fromkeys(_row_data(study, track) for trial in trials for track in trial.tests)
    scored: dict[tuple[str, str], list[ScoredTrack]] = {(s, n): [] for s in sets for n in systems}
    outcomes = workers(partial(_outcome, systems), [job for _, job in jobs])
    for (trial, _), (found, notes) in zip(jobs, outcomes, strict=True):
        trial.training.notes.update(notes)
        for data, name, track in found:
            scored[data, name].append(ScoredTrack(**track))

    rows = []
    for (data, name), tracks in scored.items():
        skipped = []
        if name in study.run.evaluation.outputs:
            wanted = (t.id for trial in trials for t in trial.tests if _row_data(study, t) == data)
            skipped = sorted(set(wanted) - {track.id for track in tracks})
        if tracks or skipped:
            rows.append(Row(data, name, study.combined(tracks), skipped, is_ours=name == ours))
    return rows


def _batches(study: AnyStudy, tracks: Sequence[Track]) -> Iterator[list[Track]]:
    for data in dict.fromkeys(track.data for track in tracks):
        own = [track for track in tracks if track.data == data]
        size = study.scored_together or len(own)
        yield from (own[first : first + size] for first in range(0, len(own), size))


def _outcome(systems: Mapping[str, System], job: _Job) -> Any:
    """Each score with its row, and the notes that were made; kept until the run has ended."""
    training, study = replace(job.training, notes={}), job.training.study

    def score() -> Entry:
        load_kernels()  # or the last digits would depend on what this process has done before
        predictors, found = {name: systems[name].fit(training) for name in job.names}, []
        for batch in _batches(study, job.tests):
            cases, data = list(map(study.case, batch)), _row_data(study, batch[0])
            for name, predict in predictors.items():
                pairs = [(case, answer) for case in cases if (answer := predict(case)) is not None]
                tracks = study.score(*zip(*pairs, strict=True)) if pairs else []
                found += [(data, name, asdict(track)) for track in tracks]
        return [found, training.notes], {}

    identities = [(name, systems[name].identity) for name in job.names]
    key = training.key, identities, [track.key for track in job.tests]
    return cached(study.run.checkpoints, key, score)[0]


def _learning_curves(
    study: AnyStudy, trials: Sequence[AnyTrial], systems: Mapping[str, System], workers: Workers
) -> Iterator[Curve]:
    """Every system that learns, on growing shares of the groups: on each test set, and on all."""
    run, measure = study.run, study.headline[0]
    shares, amounts = sorted(set(run.evaluation.learning_curve)), []
    scale, unit = (1, "") if measure in study.decimals else (100, " (%)")
    series: dict[str | None, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for share in shares:
        thinned = []
        for training, tests in trials:
            groups = [track.group for track in training.share()]
            kept = first_groups(training.share(), groups, share, run.seed)
            thinned.append(Trial(training.limited_to(kept), tests))
        amounts.append(sum(study.amount(t.training.share()) for t in thinned) / len(thinned))
        _fit(thinned, workers)
        pooled: dict[str, list[ScoredTrack]] = defaultdict(list)
        for row in _rows(study, thinned, systems, study.our_name, workers):
            series[row.data][row.system].append(scale * row.mean(measure))
            pooled[row.system] += row.tracks
        for name, tracks in pooled.items():
            series[None][name].append(scale * Row("", name, tracks).mean(measure))
    for data, lines in series.items():
        if data is not None:
            label = f"{study.amount_label} in the training share"
            yield Curve(f"learning curve, {data}", label, measure + unit, amounts, dict(lines))
        elif not study.separate_corpora:
            label = "share of the training groups"
            yield Curve("learning curve", label, measure + unit, shares, dict(lines))
