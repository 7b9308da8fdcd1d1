"""What each frame suggests on its own, before the CRFs weigh it against its neighbours."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mircrf.tasks.harmony.front_end import CHANNELS, TIMING_CHANNELS
from mircrf.tasks.harmony.states import CHORDS, KINDS

Array = Any
GROUP = 4
_DILATIONS = {"early": (1, 2), "wide": (1, 2, 4, 8), "late": (3, 1)}
_HEARD, _SHARED = 8, 6  # channels that the other pitch classes see: of the input, of a block
_TONE, _BASS, _MAJOR, _MINOR, _CHANGE = range(len(KINDS), len(KINDS) + 5)
_TONES = np.array([[pitch in c.pitch_classes for c in CHORDS] for pitch in range(12)], np.float32)
_ABOVE = (np.arange(12)[:, None] - np.arange(12)) % 12
_STRETCH, _OVERLAP = 4096, 128
_PITCHED = CHANNELS - TIMING_CHANNELS
_LABELS_A_ROOT = {"chords": len(KINDS), "basses": 1, "keys": 2}
# The last row of each is its bias.
LINEAR_SHAPES = {head: (12 * _PITCHED + 1, count) for head, count in _LABELS_A_ROOT.items()}


class Evidence(NamedTuple):
    """Log probabilities of each chord, bass and key, and the log odds that a new chord starts."""

    chords: Any  # (frames, chords)
    basses: Any  # (frames, 12)
    keys: Any  # (frames, keys)
    change: Any  # (frames,)

    def normalised(self) -> "Evidence":
        chords, basses, keys = (
            logits - np.logaddexp.reduce(logits, axis=-1, keepdims=True) for logits in self[:3]
        )
        return Evidence(chords, basses, keys, self.change)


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


def linear_evidence(weights: Mapping[str, np.ndarray], features: np.ndarray) -> Evidence:
    rows = np.column_stack([linear_inputs(features), np.ones(len(features), np.float32)])
    chords, basses, keys = (
        rows @ weights[head].ravel()[linear_tying(head)] for head in LINEAR_SHAPES
    )
    return Evidence(chords, basses, keys, np.zeros(len(features), np.float32)).normalised()


def linear_inputs(features: np.ndarray) -> np.ndarray:
    return features[..., :_PITCHED].reshape(len(features), -1)


def linear_tying(head: str) -> np.ndarray:
    """(features + 1, labels): the weight of a pitch class depends on its interval from the root."""
    numbers = np.arange(np.prod(LINEAR_SHAPES[head])).reshape(LINEAR_SHAPES[head])
    on_each_root = [np.roll(numbers[:-1], root * _PITCHED, axis=0) for root in range(12)]
    return np.vstack([np.hstack(on_each_root), np.tile(numbers[-1], 12)])
