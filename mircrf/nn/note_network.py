"""The mapping from notes to observations: does this pitch start, or sound, in this frame?

One small network serves all 88 pitches. It sees the spectra around a pitch's partials, and around
the pitches that it could itself be a partial of, so it does not learn keys or pieces.
"""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from mircrf.features.semitones import BAND_COUNT, Spectra
from mircrf.storage.model_file import Arrays

PITCH_COUNT = 88
_LONG_STEPS = (
    -24, -19, -12, -7, -5, -2, -1, 0, 1, 2, 7, 11, 12, 13, 18, 19, 20, 24, 28, 31, 34, 36,
)  # fmt: skip
_SHORT_STEPS = (-12, -1, 0, 1, 12, 19, 24, 28)
# Each input is a plane of `Planes`, a lag in frames and a step in semitones.
_TAPS = np.array([
    *product([0], (-5, -2, 0, 2, 6), _LONG_STEPS),
    *product([1], (-3, -2, -1, 0, 1, 2), _SHORT_STEPS),
    *product([2], (-2, -1, 0, 1, 2), [0]),
    (3, 0, 0),
])  # fmt: skip
INPUT_COUNT = len(_TAPS)
_MARGIN, _BELOW, _ABOVE = 6, 24, 36
_BLOCK_FRAMES = 16  # so that the inputs stay in the processor's cache
_STRETCH_FRAMES = 4096


class Activations(NamedTuple):
    """(frames, pitches) probabilities."""

    onset: np.ndarray
    sustain: np.ndarray


class Planes:
    """The padded spectra, their flux and the pitch height, from which inputs are cut."""

    def __init__(self, long: np.ndarray, short: np.ndarray) -> None:
        width = _BELOW + PITCH_COUNT + _ABOVE
        self._planes = np.zeros((4, len(long) + 2 * _MARGIN, width), np.float32)
        inside = self._planes[:, _MARGIN:-_MARGIN]
        inside[0, :, _BELOW : _BELOW + BAND_COUNT] = long
        inside[1, :, _BELOW : _BELOW + BAND_COUNT] = short
        inside[2] = np.maximum(np.diff(short, axis=0, prepend=0), 0).mean(axis=1, keepdims=True)
        inside[3] = np.linspace(-1, 1, width)

    def at(self, frames: np.ndarray, pitches: np.ndarray) -> np.ndarray:
        """(points, inputs)."""
        planes, lags, steps = _TAPS.T
        rows, columns = frames[:, None] + lags + _MARGIN, pitches[:, None] + steps + _BELOW
        return self._planes[planes, rows, columns]

    def block(self, start: int, stop: int) -> np.ndarray:
        """The same for every pitch of some frames, frame by frame."""
        shape = (stop - start, PITCH_COUNT)
        windows = np.lib.stride_tricks.sliding_window_view(self._planes, shape, axis=(1, 2))
        planes, lags, steps = _TAPS.T
        return windows[planes, start + lags + _MARGIN, steps + _BELOW].reshape(INPUT_COUNT, -1).T


def weight_shapes(widths: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for layer, (before, after) in enumerate(pairwise((INPUT_COUNT, *widths, 2))):
        shapes |= {f"{layer}.weight": (before, after), f"{layer}.bias": (after,)}
    return shapes


def check_weights(weights: Arrays) -> None:
    widths = tuple(len(weights[f"{layer}.bias"]) for layer in range(len(weights) // 2 - 1))
    if {name: weight.shape for name, weight in weights.items()} != weight_shapes(widths):
        raise ValueError("a network's weights have the wrong shapes")


def layer_outputs(weights: Arrays, inputs: np.ndarray) -> list[np.ndarray]:
    """The inputs, each hidden layer, and last the log odds of an onset and of sounding."""
    outputs, depth = [inputs], len(weights) // 2
    for layer in range(depth):
        values = outputs[-1] @ weights[f"{layer}.weight"]
        values += weights[f"{layer}.bias"]
        outputs.append(np.maximum(values, 0, out=values) if layer < depth - 1 else values)
    return outputs


def sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def activations(weights: Arrays, spectra: Spectra) -> Activations:
    count = len(spectra.long)
    result = np.empty((2, count, PITCH_COUNT), np.float32)
    for first in range(0, count, _STRETCH_FRAMES):
        last, origin = min(first + _STRETCH_FRAMES, count), max(first - 2 * _MARGIN, 0)
        around = slice(origin, last + _MARGIN)
        planes = Planes(spectra.long[around], spectra.short[around])
        for start in range(first, last, _BLOCK_FRAMES):
            stop = min(start + _BLOCK_FRAMES, last)
            odds = layer_outputs(weights, planes.block(start - origin, stop - origin))[-1]
            result[:, start:stop] = sigmoid(odds).T.reshape(2, -1, PITCH_COUNT)
    return Activations(*result)
