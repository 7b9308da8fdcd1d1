"""Learned features of timbre. A step of the network is two frames of partials."""

import numpy as np

from mircrf.features.network import Architecture, Array, Weights, run_network
from mircrf.features.partials import BANDS, PARTIALS, SUBFRAMES, Partials
from mircrf.features.timbre import FRAME_RATE, change, running_peak

DECIBELS = 20  # to a unit of input
_FLOOR, _MIDDLE = -65, -35  # decibels from the level of the frame
LEAST_LEVEL = (_FLOOR - _MIDDLE) / DECIBELS
_REGISTERS = np.arange(27, 100, 6)
_MOVING_PARTIALS = 8
FRAME_INPUTS = BANDS + 2 * PARTIALS + len(_REGISTERS) + _MOVING_PARTIALS + 2 * SUBFRAMES + 7
DESIGN = Architecture(
    2 * FRAME_INPUTS, 48, (((1,), ()), ((1, 2), ()), ((1, 2), ()), ((1, 2, 4), ()))
)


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


def embed(weights: Weights, inputs: np.ndarray) -> np.ndarray:
    """(steps, features) for an even number of rows of `frame_inputs`."""
    steps = inputs.astype(np.float32).reshape(-1, DESIGN.inputs)
    return np.maximum(run_network(DESIGN, weights, steps), 0)
