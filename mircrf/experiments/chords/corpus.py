"""One `[[data]]` table of a recipe, as examples."""

import logging
import warnings
from dataclasses import dataclass
from typing import Any

from mircrf.corpora.records import digest_of
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.chords.preparation import Job, prepare
from mircrf.experiments.chords.sources import Source, split_tracks
from mircrf.experiments.context import Run
from mircrf.experiments.workers import Mapper
from mircrf.features.harmony import SETTINGS
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.realignment import realigned

_SKIPS_SHOWN = 3

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Corpus:
    """Examples by part of the split, and a `record` of what they are for the model's card."""

    parts: dict[str, list[Example]]
    record: dict[str, Any]
    identity: str  # equal only where the examples are


def corpus_jobs(source: Source, run: Run, seed: int) -> list[tuple[Job, str]]:
    return [
        (Job(track, part == "test", source.render, seed, run.data, run.cache), part)
        for track, part in split_tracks(source, run.data, run.recipe_path.parent, seed)
    ]


def load_corpus(source: Source, jobs: list[tuple[Job, str]], mapper: Mapper) -> Corpus:
    logger.info("preparing %d tracks of %s", len(jobs), source.name)
    parts: dict[str, list[Example]] = {"pretrain": [], "train": [], "test": []}
    skipped = {}
    for (job, part), outcome in zip(jobs, mapper(prepare, [job for job, _ in jobs]), strict=True):
        if isinstance(outcome, InputError):
            skipped[job.track.id] = str(outcome)
        else:
            # Test labels are scored as they were published.
            parts[part] += map(realigned, outcome) if source.realign and part != "test" else outcome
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
    return Corpus(parts, record, repr((record["digest"], source, jobs[0][0].seed, SETTINGS)))
