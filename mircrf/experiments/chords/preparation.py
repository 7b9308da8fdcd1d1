"""From a track to its examples: decode or render, extract features, and keep them in a cache."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import Entry, cached, entry_path, read_entry
from mircrf.experiments.chords.sources import Render, Track
from mircrf.experiments.splits import stable_seed
from mircrf.features.chords import CHORD_FRONT_END, FRAME_SECONDS, ChordFeatures, chord_features
from mircrf.features.spectrum import SAMPLE_RATE
from mircrf.music.chord import UNKNOWN_CHORD
from mircrf.music.segment import Segment
from mircrf.synthesis.pieces import Piece
from mircrf.synthesis.rendering import find_sound_font
from mircrf.synthesis.takes import perform
from mircrf.tasks.chords.training import Example, realigned

_LEVELS_PER_UNIT = 32  # the cache holds spectra as bytes
_SPECTRUM_VALUES = (np.arange(256) / _LEVELS_PER_UNIT).astype(np.float16)


@dataclass(frozen=True)
class Recording:
    chords: list[Segment]
    sound: np.ndarray | ChordFeatures


@dataclass(frozen=True)
class Job:
    track: Track
    for_test: bool
    render: Render | None
    seed: int
    data: Path
    cache: Path


@dataclass(frozen=True)
class Take:
    """An example that lies in the cache. Only those in use are in memory."""

    id: str
    group: str
    frames: int
    labelled: bool
    entry: Path
    number: int
    realigned: Path | None = None  # an entry with the labels to train on

    def load(self) -> Example:
        """With its labels as they were published, which is how they are scored."""
        chords, arrays = read_entry(self.entry)
        chroma, attacks = arrays[f"chroma{self.number}"], arrays.get(f"attacks{self.number}")
        levels = arrays.get(f"spectrum{self.number}")
        spectrum = None if levels is None else _SPECTRUM_VALUES[levels]
        features = ChordFeatures(chroma, spectrum, attacks=attacks)
        return Example(self.id, self.group, features, [Segment(*c) for c in chords[self.number]])

    def for_training(self) -> Example:
        if self.realigned is None:
            return self.load()
        return replace(self.load(), chords=[Segment(*c) for c in read_entry(self.realigned)[0]])

    @property
    def key(self) -> tuple[object, ...]:
        return self.id, self.group, self.entry.name, self.number, self.realigned is not None


def prepare(job: Job, *, realign: bool = False) -> list[Take] | InputError:
    """The takes of one track, or why it has none."""
    track = job.track
    rendering = job.render and (job.render, job.for_test, job.seed, track.id)
    key = ("chord features", 2, track.digest, CHORD_FRONT_END.key, rendering)
    try:
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):
            labels, arrays = cached(job.cache, key, lambda: _entry(list(recordings(job))))
    except InputError as error:
        return error
    takes, entry = [], entry_path(job.cache, key)
    for number, chords in enumerate(labels):
        frames = len(arrays[f"chroma{number}"])
        heard = (label for start, _, label in chords if start < frames * FRAME_SECONDS)
        labelled = any(label != UNKNOWN_CHORD for label in heard)
        take = Take(track.id, track.group, frames, labelled, entry, number)
        takes.append(_realigned(take, job.cache) if realign and not job.for_test else take)
    return takes


def _realigned(take: Take, cache: Path) -> Take:
    key = ("realigned chords", 1, take.entry.name, take.number)
    cached(cache, key, lambda: (_rows(realigned(take.load()).chords), {}))
    return replace(take, realigned=entry_path(cache, key))


def _rows(chords: list[Segment]) -> list[tuple[float, float, str]]:
    return [(chord.start, chord.end, chord.label) for chord in chords]


def recordings(job: Job, *, rate: int = SAMPLE_RATE) -> Iterator[Recording]:
    """The track as it is, or each of its takes rendered at `rate`."""
    item = job.track.item
    if job.render:
        yield from _takes(item.piece("chords"), job, job.render, rate)
    elif "audio" in item.files:
        yield Recording(item.read("chords"), item.read("audio", rate=SAMPLE_RATE))
    else:
        chroma = item.read("chroma")
        yield Recording(chroma.on_grid(item.read("chords")), ChordFeatures(chroma.values))


def _takes(piece: Piece, job: Job, settings: Render, rate: int) -> Iterator[Recording]:
    if (agreement := piece.chord_agreement()) < settings.min_agreement:
        raise InputError(f"{job.track.id}: only {agreement:.0%} of the notes fit the labels")
    rng = np.random.default_rng(stable_seed(job.seed, job.track.id))
    fonts = [settings.test_sound_font] if job.for_test else rng.permutation(settings.sound_fonts)
    for take in range(1 if job.for_test else settings.takes):
        font = find_sound_font(str(fonts[take % len(fonts)]), job.data)
        samples, played = perform(piece, font, rate, rng, seconds=settings.seconds)
        yield Recording(played.chords, samples)


def _entry(takes: list[Recording]) -> Entry:
    arrays = {}
    for index, take in enumerate(takes):
        features = chord_features(take.sound) if isinstance(take.sound, np.ndarray) else take.sound
        arrays[f"chroma{index}"] = features.chroma
        if features.attacks is not None:
            arrays[f"attacks{index}"] = features.attacks
        if features.spectrum is not None:
            levels = np.minimum(np.round(features.spectrum * _LEVELS_PER_UNIT), 255)
            arrays[f"spectrum{index}"] = levels.astype(np.uint8)
    return [_rows(take.chords) for take in takes], arrays
