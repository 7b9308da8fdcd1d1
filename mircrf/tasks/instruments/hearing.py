"""All that is measured in a recording before any model sees it."""

from dataclasses import dataclass

import numpy as np

from mircrf.features.partials import analyse_partials
from mircrf.features.timbre import FRAME_RATE, HOP, running_peak, timbre_features
from mircrf.tasks.instruments.network import frame_inputs

TICK_RATE = 5  # a timeline has this many labels a second
TICK_FRAMES = FRAME_RATE // TICK_RATE
_QUIET_DECIBELS = 50  # below the loudest moment within `_LOUD_SECONDS`
_LOUD_SECONDS = 15
_NOTHING_DECIBELS = -100  # far below the last bit of a 16-bit file
_LEAST_PERIODICITY = 0.27
_SHORTEST_PAUSE_TICKS = 3


@dataclass(frozen=True)
class Hearing:
    """`inputs` and `timbre` have `TICK_FRAMES` rows for each tick, or none if not asked for."""

    inputs: np.ndarray
    timbre: np.ndarray
    sounding: np.ndarray  # (ticks,) of bool


def hear(samples: np.ndarray, *, inputs: bool, timbre: bool) -> Hearing:
    samples = np.pad(samples, (0, -len(samples) % (TICK_FRAMES * HOP)))
    sound, nothing = analyse_partials(samples), np.zeros((0, 0), np.float32)
    return Hearing(
        frame_inputs(sound).astype(np.float16) if inputs else nothing,
        timbre_features(samples) if timbre else nothing,
        _sounding(sound.level, sound.periodicity),
    )


def runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch of equal values."""
    starts = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()]
    return list(zip(starts, [*starts[1:], len(values)], strict=True))


def _sounding(level: np.ndarray, periodicity: np.ndarray) -> np.ndarray:
    """A tick sounds if it is not far quieter than the music around it, and is near a tone."""
    level = level.reshape(-1, TICK_FRAMES).max(axis=1)
    loudest = running_peak(level, _LOUD_SECONDS * TICK_RATE)
    audible = level > np.maximum(loudest - _QUIET_DECIBELS, _NOTHING_DECIBELS)
    pitched = np.median(periodicity.reshape(-1, TICK_FRAMES), axis=1) > _LEAST_PERIODICITY
    sounding = audible & running_peak(pitched & audible, 1)
    for start, end in runs(sounding)[1:-1]:
        sounding[start:end] |= end - start < _SHORTEST_PAUSE_TICKS
    return sounding
