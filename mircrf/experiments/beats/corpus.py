"""One `[[data]]` table of a recipe, with the features of its tracks in the cache."""

import logging
from dataclasses import dataclass, replace
from typing import Any

from mircrf.errors import InputError
from mircrf.experiments.beats.preparation import Job, prepare
from mircrf.experiments.beats.sources import Source, split_tracks
from mircrf.experiments.cache import digest_of
from mircrf.experiments.context import Run
from mircrf.experiments.tuning import report_skipped
from mircrf.parallel.workers import Mapper
from mircrf.tasks.beats.training import Example

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Corpus:
    """The usable and the skipped tracks of each part of the split, and a `record` for the card."""

    source: Source
    jobs: dict[str, list[Job]]
    skipped: dict[str, list[str]]
    record: dict[str, Any]

    def takes(self, *parts: str) -> list[Example]:
        return [take for part in parts for job in self.jobs[part] for take in prepare(job)]

    def trained_on(self, jobs: list[Job]) -> "Corpus":
        """With no track in its `train` share but these."""
        digests = {job.track.digest for job in jobs}
        kept = [job for job in self.jobs["train"] if job.track.digest in digests]
        return replace(self, jobs=self.jobs | {"train": kept})


def corpus_jobs(source: Source, run: Run) -> list[tuple[Job, str]]:
    in_folds = bool(run.evaluation.folds)
    return [
        (Job(track, source.takes, source.render, run.seed, run.data, run.cache), part)
        for track, part in split_tracks(source, run.data, run.seed, in_folds=in_folds)
    ]


def load_corpus(source: Source, jobs: list[tuple[Job, str]], mapper: Mapper) -> Corpus:
    logger.info("preparing %d tracks of %s", len(jobs), source.name)
    usable: dict[str, list[Job]] = {"pretrain": [], "train": [], "test": []}
    skipped: dict[str, list[str]] = {part: [] for part in usable}
    causes = {}
    for (job, part), flaw in zip(jobs, mapper(_flaw, [job for job, _ in jobs]), strict=True):
        if flaw:
            causes[job.track.id] = flaw
            skipped[part].append(job.track.id)
        else:
            usable[part].append(job)
    report_skipped(source.name, causes, len({job.track.id for job, _ in jobs}))
    record = {
        "digest": digest_of(*(f"{job.track.digest} {part}".encode() for job, part in jobs)),
        "tracks": {part: len(usable[part]) for part in usable},
        "skipped": list(causes),
    }
    return Corpus(source, usable, skipped, record)


def _flaw(job: Job) -> str:
    try:
        prepare(job)
    except InputError as error:
        return str(error)
    return ""
