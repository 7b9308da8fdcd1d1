"""Endless short takes of an instrument, each as if from another player, room and microphone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import soxr

from mircrf.features.timbre import SAMPLE_RATE
from mircrf.io.audio import load_audio
from mircrf.synthesis.banks import HABITS, UNKNOWN, Habits, Sample, font_bank, recorded_bank
from mircrf.synthesis.degrading import MILD, degrade
from mircrf.synthesis.sampler import improvise
from mircrf.synthesis.singer import sing

SECONDS = 6
_FEWEST_NOTES = 3

Kind = Literal["recorded", "resampled", "rendered", "sung"]


@dataclass(frozen=True)
class Player:
    """`files` are recordings, to take excerpts or single notes from, or one sound font."""

    instrument: str
    kind: Kind
    files: tuple[Path, ...] = ()


def takes(player: Player, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """`count` takes of `SECONDS`, or none from a font that lacks the instrument."""
    habits = HABITS.get(player.instrument, UNKNOWN)
    if play := _performer(player, habits, rng):
        for _ in range(count):
            yield degrade(play(), SAMPLE_RATE, rng, replace(MILD, body=habits.body))


def _performer(
    player: Player, habits: Habits, rng: np.random.Generator
) -> Callable[[], np.ndarray] | None:
    banks: list[list[Sample]] = []
    if player.kind == "sung":
        return lambda: sing(SECONDS, rng)
    if player.kind == "rendered":
        banks = [font_bank(player.files[0], program, habits, rng) for program in habits.programs]
        if not (banks := [bank for bank in banks if len(bank) >= _FEWEST_NOTES]):
            return None
    else:
        recordings = [load_audio(file, None, rate=SAMPLE_RATE) for file in player.files]
        if player.kind == "resampled":
            banks = [recorded_bank(recordings, habits)]
        if not banks or len(banks[0]) < _FEWEST_NOTES:
            return lambda: _excerpt(recordings, rng)
    return lambda: improvise(banks[rng.integers(len(banks))], habits, SECONDS, rng)


def _excerpt(recordings: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """A random stretch, played faster or slower by about a semitone."""
    lengths = np.array([len(recording) for recording in recordings])
    recording = recordings[rng.choice(len(lengths), p=lengths / lengths.sum())]
    speed = 2 ** (rng.normal(0, 1) / 12)
    count = int(SECONDS * SAMPLE_RATE * speed) + 2
    stretch = recording.take(rng.integers(len(recording)) + np.arange(count), mode="wrap")
    return np.asarray(soxr.resample(stretch, speed, 1)[: SECONDS * SAMPLE_RATE])
