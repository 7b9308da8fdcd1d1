"""The learned feature function: a small network over the note features, alike in every key.

Activations are (excerpts, frames, 12, channels), and the twelve pitch classes share all weights.
Blocks at the frame rate weigh a note against its neighbours. Between them, blocks on groups of
four frames reach some eight bars either way, which a key needs.

`forward` takes NumPy arrays when analysing, and PyTorch tensors when training.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mircrf.features.notes import CHANNELS
from mircrf.tasks.harmony.evidence import Evidence
from mircrf.tasks.harmony.states import CHORDS, KINDS

Array = Any

GROUP = 4
_DILATIONS = {"early": (1, 2), "wide": (1, 2, 4, 8), "late": (3, 1)}
_HEARD, _SHARED = 8, 6  # channels that the other pitch classes see: of the input, of a block
_TONE, _BASS, _MAJOR, _MINOR, _CHANGE = range(len(KINDS), len(KINDS) + 5)
_TONES = np.array([[pitch in c.pitch_classes for c in CHORDS] for pitch in range(12)], np.float32)
_ABOVE = (np.arange(12)[:, None] - np.arange(12)) % 12
_STRETCH, _OVERLAP = 4096, 128


def network_shapes(width: int) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {
        "own": (CHANNELS, width),
        "others": (12 * _HEARD, width),
        "bias": (width,),
    }
    for name in (f"{stage}{n}" for stage in _DILATIONS for n in range(len(_DILATIONS[stage]))):
        shapes[f"{name}.taps"] = (3 * width, width)
        shapes[f"{name}.share"] = (width, _SHARED)
        shapes[f"{name}.others"] = (12 * _SHARED, width)
        shapes[f"{name}.bias"] = (width,)
        shapes[f"{name}.output"] = (width, width)
    return shapes | {"head": (width, _CHANGE + 1), "head.bias": (_CHANGE + 1,)}


class Library(NamedTuple):
    """What NumPy and PyTorch spell differently."""

    array: Callable[[np.ndarray], Array]
    rectify: Callable[[Array], Array]
    convolve: Callable[[Array, Array, int], Array]


def forward(weights: Mapping[str, Array], features: Array, library: Library) -> Evidence:
    """Logits, for a multiple of `GROUP` frames."""

    def stage(hidden: Array, title: str) -> Array:
        for index, dilation in enumerate(_DILATIONS[title]):
            name = f"{title}{index}"
            shared = hidden @ weights[f"{name}.share"]
            mixed = _by_interval(shared, weights[f"{name}.others"], weights[f"{name}.bias"])
            mixed += library.convolve(hidden, weights[f"{name}.taps"], dilation)
            hidden = hidden + library.rectify(mixed) @ weights[f"{name}.output"]
        return hidden

    heard = _by_interval(features[..., :_HEARD], weights["others"], weights["bias"])
    hidden = stage(features @ weights["own"] + heard, "early")
    groups = hidden.reshape(len(hidden), -1, GROUP, *hidden.shape[2:])
    summary = groups.mean(2)
    hidden = (groups + (stage(summary, "wide") - summary)[:, :, None]).reshape(hidden.shape)
    scores = stage(hidden, "late") @ weights["head"] + weights["head.bias"]
    frames = (*scores.shape[:2], -1)
    # A chord also scores the evidence for each of its notes, which rare kinds share with common.
    chords = scores[..., :_TONE].reshape(frames) + scores[..., _TONE] @ library.array(_TONES)
    keys = scores[..., _MAJOR : _MINOR + 1].reshape(frames)
    return Evidence(chords, scores[..., _BASS], keys, scores[..., _CHANGE].mean(-1))


def _by_interval(values: Array, weight: Array, bias: Array) -> Array:
    """Each pitch class weighs every other by the interval between them."""
    count, width = values.shape[-1], weight.shape[-1]
    matrix = weight.reshape(12, count, width)[_ABOVE].swapaxes(1, 2).reshape(12 * count, -1)
    return (values.reshape(-1, 12 * count) @ matrix).reshape(*values.shape[:-1], width) + bias


def _convolve(hidden: np.ndarray, taps: np.ndarray, dilation: int) -> np.ndarray:
    padded = np.pad(hidden, [(0, 0), (dilation, dilation), (0, 0), (0, 0)])
    shifted = [padded[:, tap * dilation :][:, : hidden.shape[1]] for tap in range(3)]
    return np.concatenate(shifted, axis=-1) @ taps


_NUMPY = Library(np.asarray, lambda values: values.clip(min=0), _convolve)


def network_evidence(weights: Mapping[str, np.ndarray], features: np.ndarray) -> Evidence:
    """For one piece, a stretch at a time so that a long one takes no more memory."""
    blank = np.pad(features, [(GROUP, GROUP + -len(features) % GROUP), (0, 0), (0, 0)])
    parts = []
    for start in range(0, len(blank), _STRETCH):
        first = max(start - _OVERLAP, 0)
        stretch = blank[None, first : start + _STRETCH + _OVERLAP]
        logits = forward(weights, stretch, _NUMPY)
        parts.append([head[0, start - first :][:_STRETCH] for head in logits])
    heads = (np.concatenate(head)[GROUP:][: len(features)] for head in zip(*parts, strict=True))
    return Evidence(*heads).normalised()
