"""A small network that scores chords from their context, the same way in every key.

Its activations are (frames, ..., 12 roots, channels) and every weight is shared by the roots, so
transposing the chroma transposes the scores exactly. Residual blocks look along time and across
roots, at the frame rate and at a half and an eighth of it, which reaches about 15 s either way.

`forward` runs on NumPy arrays for transcription and on PyTorch tensors for training.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mircrf.features.harmony import SPECTRUM_VIEWS, HarmonyFeatures
from mircrf.features.spectrum import BINS_PER_SEMITONE, LOWEST_NOTE, NOTE_COUNT
from mircrf.tasks.chords.states import TYPES, templates

Array = Any  # a NumPy array or a PyTorch tensor
Weights = Mapping[str, Array]

# For each level: the frames that it pools, and its blocks' dilations going down and coming up.
_LEVELS = ((1, (1,), (1,)), (2, (1, 2), (1,)), (4, (1, 2, 4, 8), ()))
FRAME_MULTIPLE = 8
_SPECTRUM_CHANNELS = NOTE_COUNT // 12 * BINS_PER_SEMITONE * SPECTRUM_VIEWS
_MESSAGE_CHANNELS = 6
_BASS, _TONE, _NO_CHORD, _CHANGE = range(len(TYPES), len(TYPES) + 4)
_INTERVALS = (np.arange(12)[:, None] - np.arange(12)) % 12
_CHUNK_FRAMES, _CONTEXT_FRAMES = 4096, 192


def weight_shapes(channels: int, *, hears_spectrum: bool) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {"chroma": (12 * 2, channels), "bias": (channels,)}
    if hears_spectrum:
        shapes |= {
            "spectrum.in": (_SPECTRUM_CHANNELS, channels),
            "spectrum.bias": (channels,),
            "spectrum.send": (channels, _MESSAGE_CHANNELS),
            "spectrum.receive": (12 * _MESSAGE_CHANNELS, channels),
        }
    for level, (_, down, up) in enumerate(_LEVELS):
        for block in range(len(down) + len(up)):
            shapes |= {
                f"{level}.{block}.time": (3 * channels, channels),
                f"{level}.{block}.send": (channels, _MESSAGE_CHANNELS),
                f"{level}.{block}.receive": (12 * _MESSAGE_CHANNELS, channels),
                f"{level}.{block}.bias": (channels,),
                f"{level}.{block}.out": (channels, channels),
            }
    return shapes | {"head": (channels, _CHANGE + 1), "head.bias": (_CHANGE + 1,)}


class NumpyOperations:
    """The few operations that the two array libraries spell differently."""

    constant: Any = staticmethod(np.asarray)
    concat: Any = staticmethod(np.concatenate)

    def relu(self, x: Array) -> Array:
        return np.maximum(x, 0, out=x)

    def dense(self, x: Array, weight: Array) -> Array:
        return (x.reshape(-1, x.shape[-1]) @ weight).reshape(*x.shape[:-1], -1)

    def along_time(self, x: Array, weight: Array, bias: Array, dilation: int) -> Array:
        """A convolution with three taps; `weight` stacks those of before, now and after."""
        before, now, after = np.split(weight, 3)
        result = self.dense(x, now) + bias
        if dilation < len(x):
            result[dilation:] += self.dense(x[:-dilation], before)
            result[:-dilation] += self.dense(x[dilation:], after)
        return result


def forward(
    weights: Weights, chroma: Array, spectrum: Array | None, ops: NumpyOperations
) -> tuple[Array, Array]:
    """Logits of the states (frames, ..., states) and of a chord change (frames, ...).

    The inputs come from `network_inputs`, and have a multiple of `FRAME_MULTIPLE` frames.
    """
    hidden = _across_roots(chroma, weights["chroma"], ops) + weights["bias"]
    if spectrum is not None:
        notes = ops.relu(ops.dense(spectrum, weights["spectrum.in"]) + weights["spectrum.bias"])
        hidden = hidden + notes + _exchange(notes, weights, "spectrum", ops)
    out = ops.dense(_level(hidden, weights, 0, ops), weights["head"]) + weights["head.bias"]
    chords = out[..., :_BASS].reshape(*out.shape[:-2], -1)
    own = ops.concat([chords, out[..., _NO_CHORD].mean(-1)[..., None]], -1)
    # Evidence for single notes is shared by all chords that hold them, which helps the rare ones.
    notes = ops.concat([out[..., _BASS], out[..., _TONE]], -1)
    return own + ops.dense(notes, ops.constant(templates())), out[..., _CHANGE].mean(-1)


def _level(hidden: Array, weights: Weights, level: int, ops: NumpyOperations) -> Array:
    _, down, up = _LEVELS[level]
    for block, dilation in enumerate(down):
        hidden = _block(hidden, weights, f"{level}.{block}", dilation, ops)
    if level + 1 < len(_LEVELS):
        grouped = hidden.reshape(-1, _LEVELS[level + 1][0], *hidden.shape[1:])
        pooled = grouped.mean(1)
        context = _level(pooled, weights, level + 1, ops) - pooled
        hidden = (grouped + context[:, None]).reshape(hidden.shape)
    for block, dilation in enumerate(up, start=len(down)):
        hidden = _block(hidden, weights, f"{level}.{block}", dilation, ops)
    return hidden


def _block(
    hidden: Array, weights: Weights, name: str, dilation: int, ops: NumpyOperations
) -> Array:
    nearby = ops.along_time(hidden, weights[f"{name}.time"], weights[f"{name}.bias"], dilation)
    mixed = ops.relu(nearby + _exchange(hidden, weights, name, ops))
    return hidden + ops.dense(mixed, weights[f"{name}.out"])


def _exchange(hidden: Array, weights: Weights, name: str, ops: NumpyOperations) -> Array:
    """Roots hear each other through a few channels, at a fraction of the cost of all of them."""
    return _across_roots(
        ops.dense(hidden, weights[f"{name}.send"]), weights[f"{name}.receive"], ops
    )


def _across_roots(x: Array, weight: Array, ops: NumpyOperations) -> Array:
    """A circular convolution: root r weighs pitch class p by the weights of interval p - r."""
    inputs, outputs = x.shape[-1], weight.shape[-1]
    circulant = weight.reshape(12, inputs, outputs)[ops.constant(_INTERVALS)].swapaxes(1, 2)
    flat = ops.dense(x.reshape(*x.shape[:-2], -1), circulant.reshape(12 * inputs, 12 * outputs))
    return flat.reshape(*x.shape[:-1], outputs)


def network_inputs(features: HarmonyFeatures) -> tuple[np.ndarray, np.ndarray | None]:
    """Chroma and spectrum as (frames, 12, channels); octaves become channels."""
    chroma = features.chroma.reshape(-1, 2, 12).swapaxes(1, 2)
    if features.spectrum is None:
        return chroma, None
    by_note = features.spectrum.reshape(len(features), NOTE_COUNT // 12, 12, -1).swapaxes(1, 2)
    from_c = by_note[:, (np.arange(12) - LOWEST_NOTE) % 12]
    return chroma, from_c.reshape(len(features), 12, -1)


def run_network(weights: Weights, features: HarmonyFeatures) -> tuple[np.ndarray, np.ndarray]:
    """`forward` for one recording of any length, in chunks that keep memory flat."""
    if "spectrum.in" not in weights:
        features = HarmonyFeatures(features.chroma)
    scores, changes = [], []
    for start in range(0, len(features), _CHUNK_FRAMES):
        first = max(start - _CONTEXT_FRAMES, 0)
        stop = min(start + _CHUNK_FRAMES + _CONTEXT_FRAMES, len(features))
        frames = np.arange(first, stop + -stop % FRAME_MULTIPLE).clip(max=stop - 1)
        chroma, spectrum = network_inputs(features[frames])
        spectrum = None if spectrum is None else spectrum.astype(np.float32, copy=False)
        score, change = forward(weights, chroma, spectrum, NumpyOperations())
        wanted = slice(start - first, min(start + _CHUNK_FRAMES, stop) - first)
        scores.append(score[wanted])
        changes.append(change[wanted])
    return np.concatenate(scores), np.concatenate(changes)
