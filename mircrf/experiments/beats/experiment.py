"""A beat recipe from end to end."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments.beats.baselines import librosa_beats, network_baselines, require_librosa
from mircrf.experiments.beats.corpus import corpus_jobs, load_corpus
from mircrf.experiments.beats.preparation import Job, recordings
from mircrf.experiments.beats.rounds import train_in_rounds
from mircrf.experiments.beats.settings import Recipe
from mircrf.experiments.context import Run, require_torch
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.workers import workers
from mircrf.music.beat import Beat
from mircrf.tasks.beats.evaluation import MEASURES, score_beats
from mircrf.tasks.beats.examples import Example
from mircrf.tasks.beats.model import BeatModel
from mircrf.tasks.beats.tracking import Tracker
from mircrf.tasks.beats.training import train_model

_WINDOW_SECONDS = 0.07
_CONFIDENCE_BOUNDS = (0.25, 0.5, 0.75)

logger = logging.getLogger("mircrf")


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    # Listing every corpus first finds a wrong path before any long work.
    jobs = {source.name: corpus_jobs(source, run, recipe.seed) for source in recipe.data}
    if recipe.features.rounds:
        require_torch()
    if any(source.split.test for source in recipe.data):
        require_librosa()
    with workers(run.jobs) as mapper:
        corpora = {item.name: load_corpus(item, jobs[item.name], mapper) for item in recipe.data}
    training = [example for corpus in corpora.values() for example in corpus.originals("train")]
    if not training:
        raise InputError(f"{run.recipe_path}: no track falls in a `train` share")

    if recipe.features.rounds:
        model = train_in_rounds(recipe, corpora, training, run.cache)
    else:
        model = train_model(training, None, recipe.trainer, recipe.seed)
    provenance = run.provenance({name: corpus.record for name, corpus in corpora.items()})
    replace(model, provenance=provenance).save(path := run.output / "beats.model")

    rows: list[Row] = []
    calibration = {}
    for name, corpus in corpora.items():
        if tests := corpus.originals("test"):
            logger.info("scoring %d tracks of %s", len(tests), name)
            by_id = {job.track.id: job for job, _ in jobs[name]}
            estimates = _estimates(model, tests, [by_id[test.id] for test in tests])
            groups = [by_id[test.id].track.group or test.id for test in tests]
            rows += _rows(name, tests, groups, estimates)
            calibration[name] = _calibration(tests, estimates["crf"])
    diagnostics = {"calibration": calibration, "converged": bool(model.beats.converged_)}
    return Results("beats", path, provenance, MEASURES, rows, diagnostics)


def _estimates(
    model: BeatModel, tests: Sequence[Example], jobs: Sequence[Job]
) -> dict[str, list[Sequence[Beat]]]:
    times = {"librosa": [librosa_beats(next(recordings(job)).samples) for job in jobs]}
    for system, track in network_baselines(model).items():
        times[system] = [track(test.features) for test in tests]
    estimates: dict[str, list[Sequence[Beat]]] = {
        system: [list(map(Beat, one)) for one in times[system]] for system in times
    }
    tracker = Tracker(model)
    return estimates | {"crf": [tracker.from_features(test.features) for test in tests]}


def _rows(
    name: str,
    tests: Sequence[Example],
    groups: Sequence[str],
    estimates: dict[str, list[Sequence[Beat]]],
) -> Iterator[Row]:
    """Every system on the whole set, then librosa and the CRF on each genre."""
    references = [
        [Beat(t, p or None) for t, p in zip(e.times, e.positions, strict=True)] for e in tests
    ]
    scored = {
        system: [
            ScoredTrack(test.id, group, 1.0, score_beats(reference, estimate))
            for test, group, reference, estimate in zip(
                tests, groups, references, found, strict=True
            )
        ]
        for system, found in estimates.items()
    }
    yield from (Row(name, system, tracks) for system, tracks in scored.items())
    genres = sorted({test.genre for test in tests} - {""})
    for genre in genres if len(genres) > 1 else ():
        for system in ("librosa", "crf"):
            pairs = zip(scored[system], tests, strict=True)
            yield Row(
                f"{name}/{genre}", system, [one for one, test in pairs if test.genre == genre]
            )


def _calibration(
    tests: Sequence[Example], estimates: Sequence[Sequence[Beat]]
) -> list[dict[str, float]]:
    """By band of confidence: the beats, their mean confidence, and the share that are right."""
    outcomes = [
        (beat.confidence, np.abs(test.times - beat.time).min(initial=1) <= _WINDOW_SECONDS)
        for test, beats in zip(tests, estimates, strict=True)
        for beat in beats
    ]
    confidence, right = np.array(outcomes, float).reshape(-1, 2).T
    bands = np.digitize(confidence, _CONFIDENCE_BOUNDS)
    return [
        {"beats": int(m.sum()), "confidence": confidence[m].mean(), "right": right[m].mean()}
        for m in (bands == band for band in np.unique(bands))
    ]
