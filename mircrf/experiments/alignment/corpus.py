"""The `[[data]]` tables of an alignment recipe, as pieces with their takes."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mircrf.corpora.registry import ALIGNMENT, usable_items
from mircrf.errors import InputError
from mircrf.experiments.alignment.examples import states_of
from mircrf.experiments.alignment.preparation import Job, Performance, prepare
from mircrf.experiments.alignment.settings import Rendering, Source
from mircrf.experiments.context import Run
from mircrf.experiments.splits import split_groups, stable_seed
from mircrf.experiments.tuning import report_skipped
from mircrf.parallel.workers import Mapper
from mircrf.synthesis.rendering import find_sound_font

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Piece:
    """What a split keeps together: `takes` to train on, and whole performances to score."""

    corpus: str
    group: str
    share: str
    takes: list[Job]
    tests: list[Job]

    @property
    def jobs(self) -> list[Job]:
        return [*self.takes, *self.tests]


def corpus_pieces(source: Source, render: Rendering, run: Run) -> Iterator[Piece]:
    groups = defaultdict(list)
    for item in usable_items(source.layout, run.data / source.path, ALIGNMENT):
        if source.rows in (None, item.split):
            score, onsets, sound = (item.files[role] for role in ALIGNMENT.roles(item))
            is_midi, digest = "audio" not in item.files, item.digest(*ALIGNMENT.roles(item))
            one = Performance(item.id, item, score, sound, onsets, is_midi, digest)
            groups[item.group(source.group_by)].append(one)
    if not groups:
        raise InputError(f"{source.name}: has no rows marked {source.rows!r}")
    holds_out = run.evaluation.folds or len(run.evaluation.l2) > 1
    for group, share in split_groups(groups, asdict(source.split), run.seed).items():
        performances, takes, tests = groups[group], [], []
        for take in range(0 if share == "test" else source.takes):
            one, seed = performances[take % len(performances)], stable_seed(run.seed, group, take)
            font = _font(one, render.sound_fonts, seed, run.data)
            takes.append(Job(source.name, one, run.cache, font, render.seconds, seed))
        if share == "test" or (share == "train" and holds_out):
            for one in performances:
                font = _font(one, [render.test_sound_font], 0, run.data)
                tests.append(Job(source.name, one, run.cache, font))
        yield Piece(source.name, group, share, takes, tests)


def _font(performance: Performance, names: Sequence[str], seed: int, data: Path) -> Path | None:
    if not performance.is_midi:
        return None
    if not any(names):
        raise InputError(f"{performance.id} is MIDI: give render.sound_fonts and test_sound_font")
    return find_sound_font(names[seed % len(names)], data)


def refuse_leaks(pieces: Sequence[Piece], recipe: Path) -> None:
    def scores(piece: Piece) -> dict[bytes, str]:
        files = {job.performance.score.name: job.performance.score for job in piece.jobs}
        return {file.sha256(): name for name, file in files.items()}

    fitted = {digest: p.group for p in pieces if p.share != "test" for digest in scores(p)}
    for piece in (piece for piece in pieces if piece.tests):
        for digest, name in scores(piece).items():
            if digest in fitted and (piece.share == "test" or fitted[digest] != piece.group):
                raise InputError(f"{recipe}: {name} is trained on and tested")


def prepared(name: str, pieces: Sequence[Piece], mapper: Mapper) -> tuple[list[Piece], list[str]]:
    """The pieces of one corpus less the performances that cannot be used, and the ids of those."""
    jobs = [job for piece in pieces for job in piece.jobs]
    logger.info("preparing %d takes of %s", len(jobs), name)
    flaws = zip(jobs, mapper(_flaw, jobs), strict=True)
    causes = {job.performance.id: flaw for job, flaw in flaws if flaw}
    report_skipped(name, causes, len({job.performance.id for job in jobs}))

    def sound(jobs: list[Job]) -> list[Job]:
        return [job for job in jobs if job.performance.id not in causes]

    kept = (replace(piece, takes=sound(piece.takes), tests=sound(piece.tests)) for piece in pieces)
    return [piece for piece in kept if piece.jobs], list(causes)


def _flaw(job: Job) -> str:
    try:
        states_of(job.performance.score)
        job.performance.onsets.read()
        if not prepare(job).spectra.long.any():
            return f"{job.performance.sound.name}: is silent"
    except InputError as error:
        return str(error)
    return ""


def record_of(pieces: Sequence[Piece], skipped: list[str]) -> dict[str, Any]:
    digests = sorted({job.performance.digest for piece in pieces for job in piece.jobs})
    digest = hashlib.sha256("".join(digests).encode()).hexdigest()
    return {"performances": len(digests), "sha256": digest, "skipped": skipped}
