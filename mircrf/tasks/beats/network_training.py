"""Fitting the two networks with PyTorch. Nothing that tracks beats imports this."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.errors import InputError
from mircrf.features.network import NetworkSettings, Weights, forward
from mircrf.features.network_training import TorchOperations, descend, initial_weights
from mircrf.tasks.beats import bar_network, batches, frame_network
from mircrf.tasks.beats.examples import Example
from mircrf.tasks.beats.states import ROLES

Corpora = Mapping[str, Sequence[Example]]
Arrays = dict[str, np.ndarray]

_FRAME_BATCH, _BAR_BATCH = 8, 32
_SHIFTS, _SHIFT_BLOCK = (0, -2, -1, 1, 2), 64  # in frames
_BEAT_EMPHASIS = 2.0  # beats are rare among frames
_DOWNBEAT_WEIGHT, _TEMPO_WEIGHT, _METER_WEIGHT = 0.3, 0.08, 0.3
_FEWEST_BEATS = 4


def train_frame_network(
    corpora: Corpora,
    mix: Mapping[str, float],
    settings: NetworkSettings,
    steps: int,
    rng: np.random.Generator,
    start: Arrays | None = None,
) -> Arrays:
    """Take `steps` from the weights `start`, on corpora in the proportions of `mix`."""
    usable = {
        name: [(e, len(e.features)) for e in corpora[name] if len(e.times) >= _FEWEST_BEATS]
        for name in mix
    }
    mixture = _mixture(usable, mix, "beats")

    def loss(weights: Weights) -> Any:
        excerpts = [batches.frame_excerpt(mixture.draw(rng), rng) for _ in range(_FRAME_BATCH)]
        batch = batches.FrameExcerpt(*map(np.stack, zip(*excerpts, strict=True)))  # type: ignore[arg-type]
        inputs = torch.from_numpy(batch.inputs)
        return frame_loss(forward(frame_network.DESIGN, weights, inputs, TorchOperations()), batch)

    start = start or initial_weights(frame_network.DESIGN, settings.channels, rng)
    return descend("frame", loss, start, settings, steps)


def train_bar_network(
    corpora: Corpora,
    mix: Mapping[str, float],
    settings: NetworkSettings,
    steps: int,
    rng: np.random.Generator,
    start: Arrays | None = None,
) -> Arrays:
    """Like `train_frame_network`, on the examples that mark their bars."""
    usable = {
        name: [
            (batches.whole_bar_example(example, rng), len(example.times))
            for example in corpora[name]
            if example.has_bars and len(example.times) >= _FEWEST_BEATS
        ]
        for name in mix
    }
    mixture = _mixture(usable, mix, "bars")

    def loss(weights: Weights) -> Any:
        excerpts = [batches.bar_excerpt(mixture.draw(rng), rng) for _ in range(_BAR_BATCH)]
        inputs, targets = (torch.from_numpy(np.stack(part)) for part in zip(*excerpts, strict=True))
        logits = forward(bar_network.DESIGN, weights, inputs, TorchOperations()).mT
        role, meter = (
            functional.cross_entropy(part, target, ignore_index=-1, label_smoothing=0.03)
            for part, target in zip(
                logits.tensor_split([len(ROLES)], 1), targets.unbind(2), strict=True
            )
        )
        return role + _METER_WEIGHT * meter

    start = start or initial_weights(bar_network.DESIGN, settings.channels, rng)
    return descend("bar", loss, start, settings, steps)


def _mixture(usable: Mapping[str, Any], mix: Mapping[str, float], what: str) -> batches.Mixture:
    if not any(usable[name] and mix[name] for name in mix):
        raise InputError(f"none of the data in the mix has {what} to pretrain on")
    return batches.Mixture(usable, mix)


def frame_loss(logits: Any, batch: batches.FrameExcerpt) -> Any:
    """Cross-entropies. A person's beats may be shifted, block by block, to where they fit best."""
    beat, downbeat, labelled = map(torch.from_numpy, (batch.beat, batch.downbeat, batch.labelled))
    hit = _BEAT_EMPHASIS * functional.softplus(-logits[..., 0]) * labelled
    miss = functional.softplus(logits[..., 0]) * labelled
    targets = torch.stack([beat.roll(shift, 1) for shift in _SHIFTS])
    blocks = (miss + targets * (hit - miss)).unflatten(2, (-1, _SHIFT_BLOCK)).mean(3)
    exact = torch.from_numpy(np.asarray(batch.exact))[:, None]
    beat_loss = torch.where(exact, blocks[0], blocks.amin(0)).mean()

    weight = beat * labelled * (downbeat >= 0)
    errors = functional.binary_cross_entropy_with_logits(logits[..., 1], downbeat, reduction="none")
    downbeat_loss = (weight * errors).sum() / (weight.sum() + 10)

    sparse = slice(None, None, 7)  # tempo changes slowly
    shares = torch.from_numpy(frame_network.tempo_shares(batch.period[:, sparse]))
    surprise = -(shares * logits[:, sparse, 2:].log_softmax(2)).sum(2)
    tempo_loss = (surprise * labelled[:, sparse]).mean()
    return beat_loss + _DOWNBEAT_WEIGHT * downbeat_loss + _TEMPO_WEIGHT * tempo_loss
