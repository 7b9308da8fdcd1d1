"""Fitting the two networks with PyTorch. Nothing that tracks beats imports this."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.errors import InputError
from mircrf.features.muon import Muon
from mircrf.tasks.beats import bar_network, batches, frame_network
from mircrf.tasks.beats.examples import Example
from mircrf.tasks.beats.network import Architecture, Array, Operations, Weights, forward
from mircrf.tasks.beats.settings import NetworkSettings
from mircrf.tasks.beats.states import ROLES

Corpora = Mapping[str, Sequence[Example]]
Arrays = dict[str, np.ndarray]

_FRAME_BATCH, _BAR_BATCH = 8, 32
_WARM_UP_STEPS, _REPORT_EVERY = 40, 250
_SHIFTS, _SHIFT_BLOCK = (0, -2, -1, 1, 2), 64  # in frames
_BEAT_EMPHASIS = 2.0  # beats are rare among frames
_DOWNBEAT_WEIGHT, _TEMPO_WEIGHT, _METER_WEIGHT = 0.3, 0.08, 0.3
_FEWEST_BEATS = 4

logger = logging.getLogger("mircrf")


class TorchOperations(Operations):
    def activate(self, x: Array) -> Array:
        return x.relu_()

    def convolve(self, x: Array, weight: Array, bias: Array, dilation: int) -> Array:
        # A 2-D convolution with channels last needs no copy of the activations.
        kernel = weight.reshape(1, 3, x.shape[2], -1).permute(3, 2, 0, 1)
        image = x[None].permute(0, 3, 1, 2)
        result = functional.conv2d(image, kernel, bias, 1, (0, dilation), (1, dilation))
        return result.permute(0, 2, 3, 1).reshape(x.shape)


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
    return _descend("frame", loss, start, settings, steps)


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
    return _descend("bar", loss, start, settings, steps)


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


def initial_weights(design: Architecture, channels: int, rng: np.random.Generator) -> Arrays:
    """Blocks start near the identity, which spares the network any normalisation."""
    gains = {"bias": 0.0, "out": 0.25, "split": 0.25, "head": 0.2}
    return {
        name: rng.normal(0, gains.get(name.split(".")[-1], 1.0) / shape[0] ** 0.5, shape)
        for name, shape in design.shapes(channels).items()
    }


def _descend(
    name: str, loss: Callable[[Weights], Any], start: Arrays, settings: NetworkSettings, steps: int
) -> Arrays:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    weights = {
        k: torch.tensor(v, dtype=torch.float32, requires_grad=True) for k, v in start.items()
    }
    plain = [key for key in weights if key.endswith(("bias", "head"))]
    muon = Muon((weights[key] for key in weights if key not in plain), settings.weight_decay)
    adam = torch.optim.Adam([weights[key] for key in plain], foreach=True)
    recent = []
    for step in range(1, steps + 1):
        value = loss(weights)
        value.backward()
        pace = min(step / _WARM_UP_STEPS, 1, 1.3 * (1 - (step - 1) / steps))
        adam.param_groups[0]["lr"] = pace * settings.learning_rate
        adam.step()
        adam.zero_grad()
        muon.step(pace * settings.learning_rate)
        recent.append(value.item())
        if step % _REPORT_EVERY == 0:
            logger.info("%s network, step %d of %d: loss %.3f", name, step, steps, np.mean(recent))
            recent.clear()
    torch.set_flush_denormal(False)
    return {key: weight.detach().numpy() for key, weight in weights.items()}
