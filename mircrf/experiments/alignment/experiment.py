"""An alignment recipe from end to end."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments.alignment.examples import make_example
from mircrf.experiments.alignment.networks import note_network
from mircrf.experiments.alignment.preparation import Job, corpus_jobs
from mircrf.experiments.alignment.scoring import Outcome, score_job
from mircrf.experiments.alignment.settings import Recipe
from mircrf.experiments.context import Run
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.workers import workers
from mircrf.tasks.alignment.evaluation import WINDOWS
from mircrf.tasks.alignment.training import Fitting, fit_state_crf, train_model

_CONFIDENCE_BOUNDS = (0.5, 0.9, 0.99)

logger = logging.getLogger("mircrf")


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    # Listing every corpus first finds a wrong path before any long work.
    jobs = [job for source in recipe.data for job in corpus_jobs(source, recipe, run)]
    pretraining, training, tests = _shares(jobs, run)
    fitting = Fitting(recipe.model.l2, recipe.trainer.max_iter, recipe.trainer.type)

    with workers(run.jobs) as mapper:
        logger.info("fitting the note network on %d takes", len(pretraining))
        network = note_network(recipe, pretraining, mapper)
        logger.info("fitting the CRFs on %d takes", len(training))
        examples = list(mapper(partial(make_example, network), training))
        model = train_model(examples, network, recipe.model.type, fitting)
        provenance = run.provenance({s.name: _record(jobs, s.name) for s in recipe.data})
        replace(model, provenance=provenance).save(path := run.output / "alignment.model")

        structures = {
            str(name): fit_state_crf(examples, name, fitting)
            for name in recipe.model.compare
            if name != recipe.model.type
        }
        logger.info("scoring %d performances", len(tests))
        outcomes = list(mapper(partial(score_job, model, structures), tests))
    rows = _rows(tests, outcomes)
    return Results(
        "alignment", path, provenance, list(WINDOWS), rows, _diagnostics(tests, outcomes)
    )


def _shares(jobs: Sequence[Job], run: Run) -> list[list[Job]]:
    shares = {
        name: [job for job in jobs if job.share == name] for name in ("pretrain", "train", "test")
    }
    for name in ("pretrain", "train"):
        if not shares[name]:
            raise InputError(f"{run.recipe_path}: no piece falls in a `{name}` share")
    fitted = {job.performance.files["score"][1] for job in shares["pretrain"] + shares["train"]}
    for job in shares["test"]:
        if job.performance.files["score"][1] in fitted:
            raise InputError(f"{run.recipe_path}: {job.performance.piece} is trained on and tested")
    return list(shares.values())


def _record(jobs: Sequence[Job], corpus: str) -> dict[str, Any]:
    digests = sorted({job.performance.digest for job in jobs if job.corpus == corpus})
    digest = hashlib.sha256("".join(digests).encode()).hexdigest()
    return {"performances": len(digests), "sha256": digest}


def _rows(tests: Sequence[Job], outcomes: Sequence[Outcome]) -> list[Row]:
    """Performances with jumps are a set of their own, since the baselines cannot follow them."""
    tracks = defaultdict(list)
    for job, outcome in zip(tests, outcomes, strict=True):
        one = job.performance
        name = job.corpus + ", repeats" * one.jumps + " (rendered)" * one.is_midi
        for system, scores in outcome.scores.items():
            tracks[name, system].append(ScoredTrack(one.id, one.id, 1.0, scores))
    return [Row(name, system, scored) for (name, system), scored in tracks.items()]


def _diagnostics(tests: Sequence[Job], outcomes: Sequence[Outcome]) -> dict[str, Any]:
    calibration = {}
    for corpus in dict.fromkeys(job.corpus for job in tests):
        own = [o.notes for job, o in zip(tests, outcomes, strict=True) if job.corpus == corpus]
        confidence, right = np.concatenate(own).T
        bands = np.digitize(confidence, _CONFIDENCE_BOUNDS)
        calibration[corpus] = [
            {"notes": int(m.sum()), "confidence": confidence[m].mean(), "right": right[m].mean()}
            for m in (bands == band for band in np.unique(bands))
        ]
    overall = {job.performance.id: o.confidence for job, o in zip(tests, outcomes, strict=True)}
    return {"confidence": overall, "calibration": calibration}
