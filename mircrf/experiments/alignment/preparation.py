"""From a performance to spectra, through the cache."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mircrf.corpora.items import File, Item
from mircrf.experiments.cache import Entry, cached
from mircrf.features.semitones import SAMPLE_RATE, SEMITONE_FRONT_END, Spectra, semitone_spectra
from mircrf.io.alignments import Onsets
from mircrf.music.note import Note
from mircrf.synthesis.pieces import Piece
from mircrf.synthesis.takes import Take, on_piano, perform, recorded_excerpt


@dataclass(frozen=True)
class Performance:
    id: str
    item: Item
    score: File
    sound: File
    onsets: File
    is_midi: bool
    digest: str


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
    truth: Onsets
    shift: int


def prepare(job: Job) -> Prepared:
    header, arrays = cached(job.cache, ("alignment take", 2, job.key), lambda: _entry(job))
    long, short = arrays["spectra"].astype(np.float32)
    notes = [Note(start, end, *map(int, rest)) for start, end, *rest in arrays["notes"].tolist()]
    truth = Onsets(arrays["quarters"], arrays.get("pitches"), arrays["seconds"])
    return Prepared(Spectra(long, short, header["tuning"]), notes, truth, header["shift"])


def _entry(job: Job) -> Entry:
    samples, piece = take_of(job)
    long, short, tuning = semitone_spectra(samples)
    arrays = {"spectra": np.array([long, short], np.float16), "notes": np.array(piece.notes, float)}
    truth = piece.onsets or job.performance.onsets.read()
    arrays |= {name: array for name, array in truth._asdict().items() if array is not None}
    return {"tuning": tuning, "shift": piece.shift}, arrays


def take_of(job: Job) -> Take:
    one, rng = job.performance, np.random.default_rng(job.seed)
    if job.font is None:
        samples = one.sound.read(rate=SAMPLE_RATE)
        if job.seed is None:
            return Take(samples, Piece([]))
        score, truth = one.score.read(), one.onsets.read()
        return recorded_excerpt(samples, score, truth, SAMPLE_RATE, job.seconds, rng)
    if job.seed is None:
        return on_piano(one.item.piece(), job.font, SAMPLE_RATE)
    piece = one.item.piece("onsets")
    return perform(piece, job.font, SAMPLE_RATE, rng, seconds=job.seconds, margin=1.5)
