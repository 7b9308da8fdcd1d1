"""One `[[data]]` table of a recipe, as takes in the cache."""

import logging
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import digest_of
from mircrf.experiments.chords.preparation import Job, Take, prepare
from mircrf.experiments.chords.sources import Source, split_tracks
from mircrf.experiments.context import Run
from mircrf.features.chords import CHORD_FRONT_END
from mircrf.parallel.workers import Mapper

_SKIPS_SHOWN = 3

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Corpus:
    """Takes by part of the split, and a `record` of what they are for the model's card."""

    parts: dict[str, list[Take]]
    record: dict[str, Any]
    skipped: dict[str, list[str]]  # ids, by part
    identity: str  # equal only where the examples are


def corpus_jobs(source: Source, run: Run, seed: int) -> list[tuple[Job, str]]:
    return [
        (Job(track, part == "test", source.render, seed, run.data, run.cache), part)
        for track, part in split_tracks(source, run.data, run.recipe_path.parent, seed)
    ]


def load_corpus(source: Source, jobs: list[tuple[Job, str]], mapper: Mapper) -> Corpus:
    logger.info("preparing %d tracks of %s", len(jobs), source.name)
    parts: dict[str, list[Take]] = {"pretrain": [], "train": [], "test": []}
    skipped = {}
    outcomes = mapper(partial(prepare, realign=source.realign), [job for job, _ in jobs])
    for (job, part), outcome in zip(jobs, outcomes, strict=True):
        if isinstance(outcome, InputError):
            skipped[job.track.id] = str(outcome)
        else:
            parts[part] += outcome
    if len(skipped) == len(jobs):
        raise InputError(f"no usable track in {source.name}: {next(iter(skipped.values()))}")
    if skipped:
        causes = "; ".join(list(skipped.values())[:_SKIPS_SHOWN])
        message = f"{source.name}: skipped {len(skipped)} track(s), listed in the results: {causes}"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    record = {
        "digest": digest_of(*(f"{job.track.digest} {part}".encode() for job, part in jobs)),
        "examples": {part: len(examples) for part, examples in parts.items()},
        "skipped": list(skipped),
    }
    lost = {
        part: [j.track.id for j, p in jobs if p == part and j.track.id in skipped] for part in parts
    }
    return Corpus(
        parts, record, lost, repr((record["digest"], source, jobs[0][0].seed, CHORD_FRONT_END.key))
    )
