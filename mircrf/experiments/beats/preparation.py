"""From a track to its examples: decode or render, extract features, and keep them in a cache."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mircrf.corpora.beats.performing import perform, replay
from mircrf.corpora.beats.records import BeatRecording, BeatTrack
from mircrf.corpora.records import digest_of
from mircrf.corpora.rendering import find_sound_font
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.beats.sources import Render
from mircrf.experiments.splits import stable_seed
from mircrf.features.rhythm import SETTINGS, RhythmFeatures, rhythm_features
from mircrf.storage.archive import read_archive, write_archive
from mircrf.tasks.beats.examples import Example

_CACHE_KIND, _CACHE_VERSION = "rhythm cache entry", 1
_FEATURES = ("onsets", "levels", "note_onsets", "chroma", "changes", "audible")


@dataclass(frozen=True)
class Job:
    track: BeatTrack
    takes: int
    render: Render | None
    seed: int
    data: Path
    cache: Path


def prepare(job: Job) -> list[Example] | InputError:
    """The takes of one track, of which a recording's first is unaltered; or why it has none."""
    recipe = (SETTINGS, job.takes, job.render, job.seed, job.track.id)
    entry = job.cache / f"{digest_of(job.track.digest.encode(), repr(recipe).encode())}.zip"
    with suppress(InputError):
        return _read_entry(entry, job)
    try:
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):
            _write_entry(entry, recordings(job))
    except InputError as error:
        return error
    return _read_entry(entry, job)


def recordings(job: Job) -> Iterator[BeatRecording]:
    content = job.track.load()
    rng = np.random.default_rng(stable_seed(job.seed, job.track.id))
    if isinstance(content, BeatRecording):
        yield content
        yield from (replay(content, rng) for _ in range(job.takes - 1))
    elif job.render:
        fonts = rng.permutation(job.render.sound_fonts)
        for take in range(job.takes):
            font = find_sound_font(str(fonts[take % len(fonts)]), job.data)
            yield perform(content, font, job.render.seconds, rng)


def _write_entry(entry: Path, takes: Iterator[BeatRecording]) -> None:
    arrays: dict[str, np.ndarray] = {}
    for index, take in enumerate(takes):
        features = rhythm_features(take.samples)
        arrays |= {f"{index}.{key}": getattr(features, key).astype(np.float16) for key in _FEATURES}
        arrays |= {f"{index}.times": take.times, f"{index}.positions": take.positions}
    write_archive(entry, {}, arrays, kind=_CACHE_KIND, version=_CACHE_VERSION)


def _read_entry(entry: Path, job: Job) -> list[Example]:
    _, arrays = read_archive(entry, kind=_CACHE_KIND, version=_CACHE_VERSION)
    examples = []
    for take in range(job.takes):
        *values, audible = (arrays[f"{take}.{key}"].astype(np.float32) for key in _FEATURES)
        features = RhythmFeatures(*values, audible=audible > 0)  # type: ignore[misc]
        beats = arrays[f"{take}.times"], arrays[f"{take}.positions"]
        examples.append(Example(job.track.id, job.track.genre, features, *beats, bool(job.render)))
    return examples
