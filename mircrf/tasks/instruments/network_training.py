"""Fitting the network with PyTorch. Nothing that classifies imports this."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.features.partials import BANDS, PARTIALS
from mircrf.features.timbre import SAMPLE_RATE, mel_filters
from mircrf.nn.training import FASTEST, TORCH, descend, initial_weights
from mircrf.nn.trunk import NetworkSettings, Weights, forward
from mircrf.storage.model_file import Arrays
from mircrf.tasks.instruments.feature_functions import TRUNK
from mircrf.tasks.instruments.front_end import DECIBELS, LEAST_LEVEL, pitch_of
from mircrf.tasks.instruments.training import Example, shares

_BATCH, _FRAMES, _POOLED_STEPS = 32, 256, 16
_SPLICED = 0.25  # the share of excerpts in which another instrument takes over
_TONE_DECIBELS, _PARTIAL_DECIBELS = 2.5, 1.5
_OCTAVES = 10


def train_network(
    takes: Sequence[Example],
    labels: Sequence[str],
    settings: NetworkSettings,
    steps: int,
    rng: np.random.Generator,
    start: Arrays,
) -> Arrays:
    """Weights for `embedding`, and a head above them that names each 0.64 s from among `labels`."""
    chances, codes = shares(takes), np.array([labels.index(take.instrument) for take in takes])
    trunk = replace(TRUNK, channels=settings.channels)
    spare = len(takes[0].features.inputs) - _FRAMES + 1

    def loss(weights: Weights) -> Any:
        chosen = rng.choice(len(takes), _BATCH, p=chances)
        excerpts = [takes[n].features.inputs[rng.integers(spare) :][:_FRAMES] for n in chosen]
        inputs = _recoloured(torch.from_numpy(np.stack(excerpts)).float(), rng)
        targets = torch.from_numpy(codes[chosen])[:, None].repeat(1, _FRAMES // 2 // _POOLED_STEPS)
        for row in np.flatnonzero(rng.random(_BATCH // 2) < 2 * _SPLICED):
            cut = int(rng.integers(1, targets.shape[1]))
            inputs[row, cut * 2 * _POOLED_STEPS :] = inputs[-1 - row, cut * 2 * _POOLED_STEPS :]
            targets[row, cut:] = targets[-1 - row, cut:]
        steps = inputs.reshape(_BATCH, -1, TRUNK.inputs).to(FASTEST)
        features = forward(trunk, weights, steps, TORCH).relu()
        logits = features.unflatten(1, (-1, _POOLED_STEPS)).mean(2) @ weights["labels.head"]
        return functional.cross_entropy(logits.float().mT, targets, label_smoothing=0.1)

    head = rng.normal(0, 0.1, (TRUNK.outputs, len(labels)))
    if start:
        head[:, : start["labels.head"].shape[1]] = start["labels.head"]
    start = (start or initial_weights(trunk, rng)) | {"labels.head": head}
    return descend("instrument", loss, start, settings, steps, precision=FASTEST)


def _recoloured(inputs: Any, rng: np.random.Generator) -> Any:
    """Another equaliser for each excerpt, and a slightly different gain for each partial."""
    count = len(inputs)
    curves = rng.normal(size=(count, _OCTAVES + 1)) * rng.uniform(0, 1.5, (count, 1))
    curves += rng.normal(0, 1 / 3, (count, 1)) * np.arange(_OCTAVES + 1)
    gains = torch.from_numpy(curves * _TONE_DECIBELS / DECIBELS).float()

    def gain_at(hertz: Any) -> Any:
        octaves = (hertz / 30).log2().clamp(0, _OCTAVES - 0.01).flatten(1).expand(count, -1)
        below, above = (gains.gather(1, octaves.long() + step) for step in (0, 1))
        return below.lerp(above, octaves.frac()).reshape(count, *hertz.shape[1:])

    centres = torch.from_numpy(mel_filters(SAMPLE_RATE, BANDS).argmax(axis=0)).float()
    fundamental = 440 * 2 ** ((pitch_of(inputs) - 69) / 12)
    partials = gain_at(fundamental[..., None] * torch.arange(1, PARTIALS + 1))
    overall = partials[..., :3].mean((1, 2), keepdim=True)
    partials += torch.from_numpy(rng.normal(0, _PARTIAL_DECIBELS / DECIBELS, (count, 1, PARTIALS)))
    for levels, gain in zip(
        inputs[..., : BANDS + PARTIALS].split([BANDS, PARTIALS], 2),
        (gain_at(centres[None, None]), partials),
        strict=True,
    ):
        levels.add_((gain - overall) * (levels > LEAST_LEVEL)).clamp_(min=LEAST_LEVEL)
    return inputs
