"""From a track to its examples: decode or render, extract features, and keep them in a cache."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mircrf.corpora.beats.performing import perform, replay
from mircrf.corpora.beats.records import BeatRecording, BeatTrack
from mircrf.corpora.rendering import find_sound_font
from mircrf.errors import MircrfWarning
from mircrf.experiments.beats.sources import Render
from mircrf.experiments.cache import Entry, cached
from mircrf.experiments.splits import stable_seed
from mircrf.features.rhythm import RHYTHM_FRONT_END, RhythmFeatures, rhythm_features
from mircrf.tasks.beats.training import Example

_FEATURES = ("onsets", "levels", "note_onsets", "chroma", "changes", "audible")


@dataclass(frozen=True)
class Job:
    track: BeatTrack
    takes: int
    render: Render | None
    seed: int
    data: Path
    cache: Path

    @property
    def key(self) -> tuple[object, ...]:
        """All that its sound depends on."""
        is_random = self.takes > 1 or self.render is not None
        return self.track.digest, is_random and (self.takes, self.render, self.seed, self.track.id)

    @property
    def group(self) -> str:
        return self.track.group or self.track.id


def prepare(job: Job) -> list[Example]:
    """The takes of one track, of which a recording's first is unaltered."""
    _, arrays = cached(
        job.cache, ("rhythm features", 1, job.key, RHYTHM_FRONT_END.key), lambda: _entry(job)
    )
    examples = []
    for take in range(job.takes):
        *values, audible = (arrays[f"{take}.{key}"].astype(np.float32) for key in _FEATURES)
        features = RhythmFeatures(*values, audible=audible > 0)  # type: ignore[misc]
        beats = arrays[f"{take}.times"], arrays[f"{take}.positions"]
        examples.append(Example(job.track.id, job.track.genre, features, *beats, bool(job.render)))
    return examples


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


def _entry(job: Job) -> Entry:
    arrays: dict[str, np.ndarray] = {}
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):
        for index, take in enumerate(recordings(job)):
            features = rhythm_features(take.samples)
            for key in _FEATURES:
                arrays[f"{index}.{key}"] = getattr(features, key).astype(np.float16)
            arrays |= {f"{index}.times": take.times, f"{index}.positions": take.positions}
    return None, arrays
