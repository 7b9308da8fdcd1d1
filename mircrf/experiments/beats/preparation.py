"""From a track to its examples: decode or render, extract features, and keep them in a cache."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mircrf.errors import MircrfWarning
from mircrf.experiments.beats.sources import BeatTrack, Render
from mircrf.experiments.cache import Entry, cached
from mircrf.experiments.splits import stable_seed
from mircrf.features.rhythm import RHYTHM_FRONT_END, SAMPLE_RATE, RhythmFeatures, rhythm_features
from mircrf.synthesis.pieces import Piece
from mircrf.synthesis.rendering import find_sound_font
from mircrf.synthesis.takes import Take, perform, replay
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
        job.cache, ("rhythm features", 2, job.key, RHYTHM_FRONT_END.key), lambda: _entry(job)
    )
    examples = []
    for take in range(job.takes):
        *values, audible = (arrays[f"{take}.{key}"].astype(np.float32) for key in _FEATURES)
        features = RhythmFeatures(*values, audible=audible > 0)  # type: ignore[misc]
        beats = arrays[f"{take}.times"], arrays[f"{take}.positions"]
        examples.append(Example(job.track.id, job.track.genre, features, *beats, bool(job.render)))
    return examples


def recordings(job: Job) -> Iterator[Take]:
    item = job.track.item
    rng = np.random.default_rng(stable_seed(job.seed, job.track.id))
    if not job.render:
        yield (
            heard := Take(item.read("audio", rate=SAMPLE_RATE), Piece([], beats=item.read("beats")))
        )
        yield from (replay(heard, SAMPLE_RATE, rng) for _ in range(job.takes - 1))
    else:
        piece = item.piece("beats")
        fonts = rng.permutation(job.render.sound_fonts)
        for take in range(job.takes):
            font = find_sound_font(str(fonts[take % len(fonts)]), job.data)
            yield perform(piece, font, SAMPLE_RATE, rng, seconds=job.render.seconds)


def _entry(job: Job) -> Entry:
    arrays: dict[str, np.ndarray] = {}
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):
        for index, take in enumerate(recordings(job)):
            features = rhythm_features(take.samples)
            for key in _FEATURES:
                arrays[f"{index}.{key}"] = getattr(features, key).astype(np.float16)
            arrays |= {
                f"{index}.times": take.piece.beat_times,
                f"{index}.positions": take.piece.beat_positions,
            }
    return None, arrays
