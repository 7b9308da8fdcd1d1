"""One `[[data]]` table of a recipe, as examples."""

import logging
from dataclasses import dataclass
from typing import Any

from mircrf.corpora.records import digest_of
from mircrf.errors import InputError
from mircrf.experiments.beats.preparation import Job, prepare
from mircrf.experiments.beats.sources import Source, split_tracks
from mircrf.experiments.context import Run
from mircrf.experiments.workers import Mapper
from mircrf.tasks.beats.examples import Example

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Corpus:
    """For each part of the split, the takes of each track. `record` goes on the model's card."""

    source: Source
    tracks: dict[str, list[list[Example]]]
    record: dict[str, Any]

    def takes(self, *parts: str) -> list[Example]:
        return [take for part in parts for takes in self.tracks[part] for take in takes]

    def originals(self, part: str) -> list[Example]:
        return [takes[0] for takes in self.tracks[part]]


def corpus_jobs(source: Source, run: Run, seed: int) -> list[tuple[Job, str]]:
    return [
        (Job(track, source.takes, source.render, seed, run.data, run.cache), part)
        for track, part in split_tracks(source, run.data, seed)
    ]


def load_corpus(source: Source, jobs: list[tuple[Job, str]], mapper: Mapper) -> Corpus:
    outcomes = list(mapper(prepare, [job for job, _ in jobs]))
    tracks: dict[str, list[list[Example]]] = {"pretrain": [], "train": [], "test": []}
    for (_, part), outcome in zip(jobs, outcomes, strict=True):
        tracks[part] += [] if isinstance(outcome, InputError) else [outcome]
    skipped = [str(outcome) for outcome in outcomes if isinstance(outcome, InputError)]
    if len(skipped) == len(jobs):
        raise InputError(
            f"no usable track in {source.name}: {''.join(skipped[:1]) or 'none split'}"
        )
    note = f", and skipped {len(skipped)} such as {skipped[0]}" if skipped else ""
    logger.info("prepared %d tracks of %s%s", len(jobs) - len(skipped), source.name, note)
    record = {
        "digest": digest_of(*(f"{job.track.digest} {part}".encode() for job, part in jobs)),
        "tracks": {part: len(tracks[part]) for part in tracks},
        "skipped": [
            job.track.id
            for (job, _), outcome in zip(jobs, outcomes, strict=True)
            if isinstance(outcome, InputError)
        ],
    }
    return Corpus(source, tracks, record)
