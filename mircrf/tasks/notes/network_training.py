"""Fitting the note network with PyTorch, on short excerpts varied in pitch, tuning and tone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.features.semitones import BAND_COUNT, LOWEST_PITCH
from mircrf.features.spectrum import shifted
from mircrf.nn.note_network import PITCH_COUNT
from mircrf.nn.training import FASTEST, TORCH, descend, initial_weights
from mircrf.nn.trunk import Network, Trunk, Weights, forward
from mircrf.storage.model_file import Arrays
from mircrf.tasks.notes.examples import DOUBTFUL, Example
from mircrf.tasks.notes.network import (
    BINS,
    OFFSET,
    ONSET,
    SOUNDING,
    TRUNK,
    VELOCITY,
    frame_of,
    network_inputs,
)
from mircrf.tasks.notes.settings import Stage

_EXCERPTS, _FRAMES, _MAX_SHIFT = 8, 64, 2
_SPREADS = {ONSET: 1.5, OFFSET: 2.5}  # frames from the event at which its target has fallen to zero
_IMPORTANCE = np.array([1.0, 0.25, 0.2, 0.3], np.float32)  # of each output
_TOGETHER = 0.3  # the share of excerpts of recordings that another is mixed into
_HEARD_FIRST = (-36, -31, -28, -24, -19, -12, -7, -5, -2, -1, 1, 2, 5, 7, 12, 19, 24)  # semitones


def train_network(
    corpora: Mapping[str, Sequence[Example]], stage: Stage, start: Network | None, seed: int
) -> Network:
    """Fit on the corpora in the proportions of `stage.mix`, from where the stage before ended."""
    rng = np.random.default_rng(seed)
    trunk = start.trunk if start else replace(TRUNK, channels=stage.channels)
    examples = [example for name in stage.mix for example in corpora[name]]
    lengths = {name: np.array([len(e.spectra) for e in corpora[name]]) for name in stage.mix}
    chances = np.concatenate([stage.mix[n] * lengths[n] / lengths[n].sum() for n in stage.mix])
    chances /= chances.sum()
    recorded = [example for example in examples if example.is_model_labelled]

    def excerpt(example: Example) -> tuple[np.ndarray, ...]:
        magnitudes, targets, known = _excerpt(example, rng)
        if example.is_model_labelled and rng.random() < _TOGETHER:
            other = _excerpt(recorded[rng.integers(len(recorded))], rng)
            magnitudes = np.hypot(magnitudes, other[0]) / 2**0.5
            targets, known = np.maximum(targets, other[1]), np.minimum(known, other[2])
        return np.log1p(magnitudes), targets, known

    def loss(weights: Weights) -> Any:
        chosen = (excerpt(examples[n]) for n in rng.choice(len(examples), _EXCERPTS, p=chances))
        spectra, targets, known = map(np.stack, zip(*chosen, strict=True))
        known[..., VELOCITY] *= targets[..., ONSET]
        inputs = torch.from_numpy(network_inputs(spectra)).to(FASTEST)
        return functional.binary_cross_entropy_with_logits(
            forward(trunk, weights, inputs, TORCH).float(),
            torch.from_numpy(targets),
            torch.from_numpy(known * _IMPORTANCE),
            reduction="sum",
        ) / (_EXCERPTS * _FRAMES)

    weights = start.weights if start else _first_weights(trunk, rng)
    schedule: dict[str, Any] = {"warm_up": 100, "cooling": 0.6, "precision": FASTEST}
    return Network(trunk, descend("note", loss, weights, stage, stage.steps, **schedule))


def _first_weights(trunk: Trunk, rng: np.random.Generator) -> Arrays:
    """Most messages start between a pitch and one other. Nearly every pitch is silent."""
    weights = initial_weights(trunk, rng, gain=0.7, residual_gain=0.2)
    for name in (name for name in weights if name.endswith("intervals")):
        intervals = PITCH_COUNT - 1 + np.array(_HEARD_FIRST)
        weights[name][:, : len(intervals)] *= 0.1
        weights[name][intervals, np.arange(len(intervals))] = 1
    return weights | {"head.bias": np.array([-5.0, -3.0, -5.0, 0.0])}


def _excerpt(example: Example, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Magnitudes, then each output's targets and whether they are known."""
    spare = len(example.spectra) - _FRAMES
    first = int(np.clip(rng.integers(-8, max(spare, 0) + 8), 0, max(spare, 0)))
    magnitudes = np.zeros((_FRAMES, 2, BINS * BAND_COUNT), np.float32)
    magnitudes[: _FRAMES + min(spare, 0)] = np.expm1(example.levels(slice(first, first + _FRAMES)))
    shift = int(rng.integers(-_MAX_SHIFT, _MAX_SHIFT + 1))
    whole, part = divmod(BINS * (shift + np.clip(rng.normal(0, 0.07), -0.2, 0.2)), 1)
    below, above = (shifted(magnitudes, int(whole) + step) for step in (0, 1))
    corners = rng.normal(0, 0.25, 24) + rng.normal(0, 0.3)
    gains = np.exp(np.interp(np.linspace(0, 23, BINS * BAND_COUNT), np.arange(24), corners))
    magnitudes = (below + np.float32(part) * (above - below)) * gains.astype(np.float32)
    return magnitudes, *_targets(example, first, shift)


def _targets(example: Example, first: int, shift: int) -> tuple[np.ndarray, np.ndarray]:
    targets = np.zeros((_FRAMES, PITCH_COUNT, TRUNK.outputs), np.float32)
    known, frames = np.ones_like(targets), np.arange(_FRAMES)
    known[..., VELOCITY] = not example.is_model_labelled
    spans = frame_of(example.notes[:, :2]) - first
    keys = example.notes[:, 2].astype(int) + shift - LOWEST_PITCH
    heard = (spans[:, 0] < _FRAMES + 2) & (spans[:, 1] > -3) & (keys >= 0) & (keys < PITCH_COUNT)
    for (start, end), key, velocity in zip(
        spans[heard], keys[heard], example.notes[heard, 3], strict=True
    ):
        if velocity == DOUBTFUL:
            known[(frames > start - 3) & (frames < end + 3), key] = 0
            continue
        own = targets[:, key]
        for output, moment in ((ONSET, start), (OFFSET, end)):
            own[:, output] = np.maximum(own[:, output], 1 - abs(frames - moment) / _SPREADS[output])
        own[(frames >= start - 0.5) & (frames <= end), SOUNDING] = 1
        own[abs(frames - start) < 2, VELOCITY] = velocity / 128
    return targets, known
