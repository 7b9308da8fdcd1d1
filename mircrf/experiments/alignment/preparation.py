"""From a recipe's corpora to spectra, through a cache."""

import hashlib
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mircrf.corpora.alignment.performances import Performance, load_performances
from mircrf.corpora.alignment.takes import Take, plain_take, varied_take
from mircrf.corpora.rendering import find_sound_font
from mircrf.errors import InputError
from mircrf.experiments.alignment.settings import Recipe, Source
from mircrf.experiments.context import Run
from mircrf.experiments.splits import split_groups, stable_seed
from mircrf.features.alignment_spectra import SAMPLE_RATE, SETTINGS, Spectra, semitone_spectra
from mircrf.io.audio import load_audio
from mircrf.music.note import Note
from mircrf.storage.archive import read_archive, write_archive

_CACHE_KIND, _CACHE_VERSION = "alignment take", 1


@dataclass(frozen=True)
class Job:
    """One take. Without a `seed` it is the whole performance, as played."""

    corpus: str
    share: str
    performance: Performance
    cache: Path
    font: Path | None = None
    seconds: float = 0.0
    seed: int | None = None

    @property
    def key(self) -> str:
        font = self.font and self.font.name
        parts = (self.performance.digest, font, self.seconds, self.seed, SETTINGS)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class Prepared(NamedTuple):
    """The spectra of a `Take`, with the rest of it."""

    spectra: Spectra
    notes: list[Note]
    stretch: float
    offset: float
    shift: int


def corpus_jobs(source: Source, recipe: Recipe, run: Run) -> Iterator[Job]:
    pieces = defaultdict(list)
    for performance in load_performances(run.data / source.path):
        if source.rows in (None, performance.split):
            pieces[performance.piece].append(performance)
    if not pieces:
        raise InputError(f"{source.name}: the index has no rows to use")
    for piece, share in split_groups(pieces, asdict(source.split), recipe.seed).items():
        performances = pieces[piece]
        if share == "test":
            for one in performances:
                name = recipe.render.test_sound_font
                font = find_sound_font(name, run.data) if one.is_midi else None
                yield Job(source.name, share, one, run.cache, font)
            continue
        for take in range(source.takes):
            one = performances[take % len(performances)]
            if not one.is_midi:
                raise InputError(f"{source.name}: {one.id} is audio, and training needs MIDI")
            seed, fonts = stable_seed(recipe.seed, piece, take), recipe.render.sound_fonts
            font = find_sound_font(fonts[seed % len(fonts)], run.data)
            yield Job(source.name, share, one, run.cache, font, recipe.render.seconds, seed)


def prepare(job: Job) -> Prepared:
    path = job.cache / f"{job.key}.take"
    if not path.is_file():
        samples, notes, *placing = _take(job)
        long, short, tuning = semitone_spectra(samples)
        arrays = {"spectra": np.array([long, short], np.float16), "notes": np.array(notes, float)}
        header: dict[str, Any] = {"tuning": tuning, "placing": placing}
        write_archive(path, header, arrays, kind=_CACHE_KIND, version=_CACHE_VERSION)
    header, arrays = read_archive(path, kind=_CACHE_KIND, version=_CACHE_VERSION)
    long, short = arrays["spectra"].astype(np.float32)
    notes = [Note(start, end, *map(int, rest)) for start, end, *rest in arrays["notes"].tolist()]
    return Prepared(Spectra(long, short, header["tuning"]), notes, *header["placing"])


def _take(job: Job) -> Take:
    name, content = job.performance.files["performance"]
    if job.font is None:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, Path(name).name)).write_bytes(content)
            return Take(load_audio(path, None, rate=SAMPLE_RATE), [])
    if job.seed is None:
        return plain_take(content, name, job.font, SAMPLE_RATE)
    rng = np.random.default_rng(job.seed)
    return varied_take(content, name, job.font, SAMPLE_RATE, job.seconds, rng)
