"""The instrument front end: what a network is given, classic timbre, and where there is sound."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mircrf.features import FrontEnd
from mircrf.features.partials import BANDS, PARTIALS, SUBFRAMES, Partials, analyse_partials
from mircrf.features.timbre import (
    FRAME_RATE,
    HOP,
    SAMPLE_RATE,
    change,
    decibels,
    running_peak,
    timbre_features,
)
from mircrf.nn.trunk import Array

TICK_RATE = 5  # a timeline has this many labels a second
TICK_FRAMES = FRAME_RATE // TICK_RATE
_QUIET_DECIBELS = 50  # below the loudest moment within `_LOUD_SECONDS`
_LOUD_SECONDS = 15
_NOTHING_DECIBELS = -100  # far below the last bit of a 16-bit file
_LEAST_PERIODICITY, _PERIODICITY_OF_APPLAUSE = 0.27, 0.14
# Decibels by which noise differs at most from tick to tick, and from band to band.
_NOISE_CHANGE, _NOISE_RIPPLE = 1.4, 3.0
_AROUND_TICKS, _FULL_DECIBELS = 4, 20
_SHORTEST_PAUSE_TICKS = 3
DECIBELS = 20  # to a unit of input
_FLOOR, _MIDDLE = -65, -35  # decibels from the level of the frame
LEAST_LEVEL = (_FLOOR - _MIDDLE) / DECIBELS
_REGISTERS = np.arange(27, 100, 6)
_MOVING_PARTIALS = 8
FRAME_INPUTS = BANDS + 2 * PARTIALS + len(_REGISTERS) + _MOVING_PARTIALS + 2 * SUBFRAMES + 7


@dataclass(frozen=True)
class SoloFeatures:
    """`inputs` and `timbre` have `TICK_FRAMES` rows for each tick, or none if not asked for."""

    inputs: np.ndarray
    timbre: np.ndarray
    sounding: np.ndarray  # (ticks,) of bool


def solo_features(
    samples: np.ndarray, *, inputs: bool, timbre: bool, with_bands: bool = True
) -> SoloFeatures:
    """Version 1 is not `with_bands`: it takes whatever has no one pitch for noise."""
    samples = np.pad(samples, (0, -len(samples) % (TICK_FRAMES * HOP)))
    sound, nothing = analyse_partials(samples), np.zeros((0, 0), np.float32)
    return SoloFeatures(
        frame_inputs(sound).astype(np.float16) if inputs else nothing,
        timbre_features(samples) if timbre else nothing,
        _sounding(sound, with_bands),
    )


def runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch of equal values."""
    starts = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()]
    return list(zip(starts, [*starts[1:], len(values)], strict=True))


def _sounding(sound: Partials, with_bands: bool) -> np.ndarray:
    """A tick sounds if it is not far quieter than the music around it, and is near a tone.

    A band has no one pitch, but its spectrum changes. A rumble seems to have one, but is even.
    """
    level = sound.level.reshape(-1, TICK_FRAMES).max(axis=1)
    loudest = running_peak(level, _LOUD_SECONDS * TICK_RATE)
    audible = level > np.maximum(loudest - _QUIET_DECIBELS, _NOTHING_DECIBELS)
    periodicity = np.median(sound.periodicity.reshape(-1, TICK_FRAMES), axis=1)
    pitched = periodicity > _LEAST_PERIODICITY
    if with_bands:
        power = 10 ** (sound.bands[:, 2:48] / 10)  # those that every codec keeps
        shape = decibels(power.reshape(len(level), TICK_FRAMES, -1).mean(axis=1))
        shape -= shape.mean(axis=1, keepdims=True)
        changes = _usual(np.abs(shape - np.roll(shape, 2, axis=0)).mean(axis=1)) > _NOISE_CHANGE
        pitched &= changes | (np.abs(np.diff(shape, 2)).mean(axis=1) > _NOISE_RIPPLE)
        is_full = level > loudest - _FULL_DECIBELS
        pitched |= changes & is_full & (_usual(periodicity) > _PERIODICITY_OF_APPLAUSE)
    sounding = audible & running_peak(pitched & audible, 1)
    for start, end in runs(sounding)[1:-1]:
        sounding[start:end] |= end - start < _SHORTEST_PAUSE_TICKS
    return sounding


def _usual(values: np.ndarray) -> np.ndarray:
    """The median around each tick."""
    padded = np.pad(values, _AROUND_TICKS, "symmetric")
    return np.median(sliding_window_view(padded, 2 * _AROUND_TICKS + 1), axis=1)


def frame_inputs(sound: Partials) -> np.ndarray:
    """(frames, `FRAME_INPUTS`), whatever the gain: bands, then partials, pitch and the rest."""
    level, pitch = sound.level, 69 + 12 * np.log2(sound.hertz / 440)
    bands, partials, between = (
        np.maximum(part - level[:, None], _FLOOR)
        for part in (sound.bands, sound.partials, sound.between)
    )
    attack = sound.attack.reshape(len(level), 2, SUBFRAMES)
    attack = (attack - attack.max(axis=2, keepdims=True)).reshape(len(level), -1)
    return np.column_stack([
        (bands - _MIDDLE) / DECIBELS,
        (partials - _MIDDLE) / DECIBELS,
        (pitch - 62) / 15,
        np.clip(partials - between, 0, 40) / DECIBELS - 0.5,
        np.maximum(1 - np.abs(pitch[:, None] - _REGISTERS) / 6, 0) * 2,
        _compressed(change(sound.partials[:, :_MOVING_PARTIALS]), 0.5),
        _compressed(attack, 1),
        _compressed(change(pitch).clip(-1, 1), 0.02) * 2,
        _compressed(np.abs(change(pitch)).clip(max=1), 0.02) * 2,
        change(pitch).clip(-5, 5) / 3,
        _compressed(change(level), 0.2) * 2,
        np.maximum(level - running_peak(level, FRAME_RATE), -50) / DECIBELS + 0.5,
        sound.periodicity * 3 - 2,
    ]).astype(np.float32)  # fmt: skip


def pitch_of(inputs: Array) -> Array:
    """The MIDI pitch that `frame_inputs` holds."""
    return inputs[..., BANDS + PARTIALS] * 15 + 62


def _compressed(values: np.ndarray, unit: float) -> np.ndarray:
    """Keep slight changes, such as vibrato, from being drowned by those between notes."""
    return np.arcsinh(np.clip(values / unit, -60, 60)) / 3


FrontEnd("solo", 1, partial(solo_features, with_bands=False), SAMPLE_RATE).register()
SOLO_FRONT_END = FrontEnd("solo", 2, solo_features, SAMPLE_RATE).register()
