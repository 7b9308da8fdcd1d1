"""Fitting the network with PyTorch, which analysing a score never imports."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.features.network import NetworkSettings, Weights
from mircrf.features.network_training import descend
from mircrf.features.note_frames import cut_frames
from mircrf.features.notes import note_features
from mircrf.tasks.harmony.examples import Example, random_form
from mircrf.tasks.harmony.network import GROUP, Library, forward, network_shapes
from mircrf.tasks.harmony.settings import FeatureSettings
from mircrf.tasks.harmony.states import UNKNOWN, frame_targets

_EXCERPTS, _FRAMES = 5, 128
_SHUFFLED_FRAMES = 150_000
_LOSS_WEIGHTS = (1.0, 0.5, 0.7, 1.0)  # chord, bass, key, change


def train_network(
    examples: Sequence[Example], shares: Sequence[float], settings: FeatureSettings, seed: int
) -> dict[str, np.ndarray]:
    """`shares` says how often each example is drawn, relative to the others."""
    rng = np.random.default_rng(seed)
    shapes = network_shapes(settings.channels)
    start = {name: _initial(name, shape, rng) for name, shape in shapes.items()}
    pool = min(_SHUFFLED_FRAMES, settings.steps * _EXCERPTS * _FRAMES)
    batches = _batches(examples, shares, pool, rng)
    descent = NetworkSettings(
        learning_rate=settings.learning_rate, weight_decay=settings.weight_decay
    )
    weights = descend(
        "harmony", lambda weights: _loss(weights, *next(batches)), start, descent, settings.steps
    )
    # Half precision halves the model's file.
    return {name: weight.astype(np.float16) for name, weight in weights.items()}


def _initial(name: str, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Every block starts close to doing nothing."""
    if len(shape) == 1:
        return np.zeros(shape)
    return (
        rng.normal(size=shape) * (0.2 if name.endswith(("output", "head")) else 1) / shape[0] ** 0.5
    )


def _batches(
    examples: Sequence[Example], shares: Sequence[float], pool: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pieces are laid end to end until there are `pool` frames, then cut up and shuffled."""
    pieces = _pieces(examples, np.array(shares), rng)
    while True:
        laid, length = [], 0
        while length < pool:
            laid.append(next(pieces))
            length += len(laid[-1][0])
        features, targets = (np.concatenate(side) for side in zip(*laid, strict=True))
        starts = _FRAMES * rng.permutation(length // _FRAMES)
        for batch in starts[: len(starts) // _EXCERPTS * _EXCERPTS].reshape(-1, _EXCERPTS):
            frames = batch[:, None] + np.arange(_FRAMES)
            yield features[frames], targets[frames]


def _pieces(
    examples: Sequence[Example], shares: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each piece's features and targets, with a few blank frames to part it from the next."""
    while True:
        turns = np.floor(shares / shares.max() + rng.random(len(shares))).astype(int)
        for index in rng.permutation(np.repeat(np.arange(len(examples)), turns)):
            passage, analysis = random_form(examples[index], rng)
            passage, bounds = cut_frames(passage)
            chords, basses, keys = frame_targets(analysis, bounds)
            change = (chords != np.roll(chords, 1)) | (basses != np.roll(basses, 1))
            targets = np.column_stack([chords, basses, keys, np.where(basses < 0, UNKNOWN, change)])
            yield (
                np.pad(note_features(passage, bounds), [(0, GROUP), (0, 0), (0, 0)]),
                np.pad(targets, [(0, GROUP), (0, 0)], constant_values=UNKNOWN),
            )


def _convolve(hidden: Any, taps: Any, dilation: int) -> Any:
    kernel = taps.reshape(3, 1, -1, taps.shape[1]).permute(3, 2, 0, 1)
    spacing = {"padding": (dilation, 0), "dilation": (dilation, 1)}
    return functional.conv2d(hidden.movedim(3, 1), kernel, **spacing).movedim(1, 3)


TORCH = Library(torch.from_numpy, torch.relu_, _convolve)


def _loss(weights: Weights, features: np.ndarray, targets: np.ndarray) -> Any:
    *heads, change = forward(weights, torch.from_numpy(features), TORCH)
    heads.append(torch.stack([torch.zeros_like(change), change], dim=-1))
    errors = (
        functional.cross_entropy(
            head.flatten(0, 1), target.flatten(), ignore_index=UNKNOWN, reduction="sum"
        )
        for head, target in zip(heads, torch.from_numpy(targets).unbind(-1), strict=True)
    )
    total = sum(weight * error for weight, error in zip(_LOSS_WEIGHTS, errors, strict=True))
    return total / change.numel()
