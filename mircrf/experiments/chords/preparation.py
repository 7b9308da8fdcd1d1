"""From a track to its examples: decode or render, extract features, and keep them in a cache."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mircrf.corpora.arranging import arrange, chord_agreement
from mircrf.corpora.augmentation import degrade
from mircrf.corpora.records import Piece, Recording, Track, digest_of
from mircrf.corpora.rendering import find_sound_font, render
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.chords.sources import Render
from mircrf.experiments.splits import stable_seed
from mircrf.features.harmony import SETTINGS, HarmonyFeatures, harmony_features
from mircrf.features.spectrum import SAMPLE_RATE
from mircrf.music.segment import Segment
from mircrf.storage.archive import read_archive, write_archive
from mircrf.tasks.chords.examples import Example

_CACHE_KIND, _CACHE_VERSION = "feature cache entry", 1
_LEVELS_PER_UNIT = 32  # the cache holds spectra as bytes


@dataclass(frozen=True)
class Job:
    track: Track
    for_test: bool
    render: Render | None
    seed: int
    data: Path
    cache: Path


def prepare(job: Job) -> list[Example] | InputError:
    """The examples of one track, or why it has none."""
    recipe = (SETTINGS, job.render and (job.render, job.for_test, job.seed, job.track.id))
    key = [job.track.digest, repr(recipe), *["with attacks"] * job.for_test]
    entry = job.cache / f"{digest_of(*map(str.encode, key))}.zip"
    with suppress(InputError):
        return _read_entry(entry, job.track)
    try:
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):
            _write_entry(entry, list(recordings(job)), with_attacks=job.for_test)
    except InputError as error:
        return error
    return _read_entry(entry, job.track)


def recordings(job: Job, *, rate: int = SAMPLE_RATE) -> Iterator[Recording]:
    """The track as it is, or each of its takes rendered at `rate`."""
    content = job.track.load()
    if isinstance(content, Recording):
        yield content
    elif job.render:
        yield from _takes(content, job, job.render, rate)


def _takes(piece: Piece, job: Job, settings: Render, rate: int) -> Iterator[Recording]:
    if (agreement := chord_agreement(piece)) < settings.min_agreement:
        raise InputError(f"{job.track.id}: only {agreement:.0%} of the notes fit the labels")
    rng = np.random.default_rng(stable_seed(job.seed, job.track.id))
    fonts = [settings.test_sound_font] if job.for_test else rng.permutation(settings.sound_fonts)
    for take in range(1 if job.for_test else settings.takes):
        performance = arrange(piece, rng, seconds=settings.seconds)
        font = find_sound_font(str(fonts[take % len(fonts)]), job.data)
        samples = render(performance.notes, font, rate=rate, rng=rng)
        yield Recording(performance.chords, degrade(samples, rate, rng))


def _write_entry(entry: Path, takes: list[Recording], *, with_attacks: bool) -> None:
    arrays = {}
    for index, take in enumerate(takes):
        features = (
            harmony_features(take.sound) if isinstance(take.sound, np.ndarray) else take.sound
        )
        arrays[f"chroma{index}"] = features.chroma
        if with_attacks and features.attacks is not None:
            arrays[f"attacks{index}"] = features.attacks
        if features.spectrum is not None:
            levels = np.minimum(np.round(features.spectrum * _LEVELS_PER_UNIT), 255)
            arrays[f"spectrum{index}"] = levels.astype(np.uint8)
    chords = [[(item.start, item.end, item.label) for item in take.chords] for take in takes]
    write_archive(entry, {"chords": chords}, arrays, kind=_CACHE_KIND, version=_CACHE_VERSION)


def _read_entry(entry: Path, track: Track) -> list[Example]:
    header, arrays = read_archive(entry, kind=_CACHE_KIND, version=_CACHE_VERSION)
    spectrum_values = (np.arange(256) / _LEVELS_PER_UNIT).astype(np.float16)
    examples = []
    for index, chords in enumerate(header["chords"]):
        features = HarmonyFeatures(arrays[f"chroma{index}"], attacks=arrays.get(f"attacks{index}"))
        if (levels := arrays.get(f"spectrum{index}")) is not None:
            features = replace(features, spectrum=spectrum_values[levels])
        examples.append(Example(track.id, track.group, features, [Segment(*c) for c in chords]))
    return examples
