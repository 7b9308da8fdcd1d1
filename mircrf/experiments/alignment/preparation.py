"""From a performance to spectra, through the cache."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.alignment.performances import Performance
from mircrf.corpora.alignment.takes import Take, plain_take, recorded_take, varied_take
from mircrf.experiments.cache import Entry, cached
from mircrf.features.semitones import SAMPLE_RATE, SEMITONE_FRONT_END, Spectra, semitone_spectra
from mircrf.music.note import Note


@dataclass(frozen=True)
class Job:
    """One take. Without a `seed` it is the whole performance, as played, and is for scoring."""

    corpus: str
    performance: Performance
    cache: Path
    font: Path | None = None
    seconds: float = 0.0
    seed: int | None = None

    @property
    def key(self) -> tuple[object, ...]:
        font = self.font and self.font.name
        return self.performance.digest, font, self.seconds, self.seed, SEMITONE_FRONT_END.key


class Prepared(NamedTuple):
    """The spectra of a `Take`, with the rest of it."""

    spectra: Spectra
    notes: list[Note]
    stretch: float
    offset: float
    shift: int


def prepare(job: Job) -> Prepared:
    header, arrays = cached(job.cache, ("alignment take", 1, job.key), lambda: _entry(job))
    long, short = arrays["spectra"].astype(np.float32)
    notes = [Note(start, end, *map(int, rest)) for start, end, *rest in arrays["notes"].tolist()]
    return Prepared(Spectra(long, short, header["tuning"]), notes, *header["placing"])


def _entry(job: Job) -> Entry:
    samples, notes, *placing = take_of(job)
    long, short, tuning = semitone_spectra(samples)
    arrays = {"spectra": np.array([long, short], np.float16), "notes": np.array(notes, float)}
    return {"tuning": tuning, "placing": placing}, arrays


def take_of(job: Job) -> Take:
    one, rng = job.performance, np.random.default_rng(job.seed)
    if job.font is None:
        samples = readers.audio(one.sound, SAMPLE_RATE)
        if job.seed is None:
            return Take(samples, [])
        score, truth = one.score.read(), one.onsets.read()
        return recorded_take(samples, score, truth, SAMPLE_RATE, job.seconds, rng)
    one.sound.read()  # refuses a file with no notes
    if job.seed is None:
        return plain_take(one.sound.content(), one.sound.name, job.font, SAMPLE_RATE)
    return varied_take(one.sound.content(), one.sound.name, job.font, SAMPLE_RATE, job.seconds, rng)
