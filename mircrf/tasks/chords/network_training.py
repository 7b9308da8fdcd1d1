"""Fitting a chord network with PyTorch. Nothing that transcribes imports this."""

import logging
from collections.abc import Mapping, Sequence
from threading import Event
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.features.muon import Muon
from mircrf.tasks.chords.batches import Batch, ExcerptSampler, make_batch
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.network import Array, NumpyOperations, forward, weight_shapes
from mircrf.tasks.chords.settings import NetworkSettings

_EXCERPT_FRAMES, _EXCERPTS = 192, 12
_WARM_UP_STEPS, _REPORT_EVERY = 50, 250
_CHANGE_WEIGHT = 1.0

logger = logging.getLogger("mircrf")


class TorchOperations(NumpyOperations):
    constant: Any = staticmethod(torch.from_numpy)
    concat: Any = staticmethod(torch.cat)

    def relu(self, x: Array) -> Array:
        return x.relu_()

    def along_time(self, x: Array, weight: Array, bias: Array, dilation: int) -> Array:
        channels = x.shape[-1]
        image = x.reshape(1, len(x), -1, channels).permute(0, 3, 1, 2)
        kernel = weight.reshape(3, 1, channels, -1).permute(3, 2, 0, 1)
        result = functional.conv2d(image, kernel, bias, 1, (dilation, 0), (dilation, 1))
        return result.permute(0, 2, 3, 1).reshape(x.shape)


def train_network(
    corpora: Mapping[str, Sequence[Example]],
    settings: NetworkSettings,
    seed: int,
    stop: Event | None = None,
) -> dict[str, np.ndarray]:
    """Weights for `run_network`, fitted on the corpora in the proportions of `settings.mix`."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(seed)
    weights = _initial_weights(settings, rng)
    matrices = [name for name in weights if not name.endswith(("bias", "head"))]
    muon = Muon([weights[name] for name in matrices], settings.weight_decay)
    adam = torch.optim.Adam([weights[name] for name in weights if name not in matrices])
    samplers = [
        ExcerptSampler(corpora[name], with_spectrum=settings.spectrum) for name in settings.mix
    ]
    shares = np.array(list(settings.mix.values())) / sum(settings.mix.values())
    recent = 0.0
    for step in range(settings.steps):
        if stop and stop.is_set():
            raise KeyboardInterrupt
        chosen = rng.choice(len(samplers), _EXCERPTS, p=shares)
        excerpts = [samplers[index].draw(_EXCERPT_FRAMES, rng) for index in chosen]
        for lacks_spectrum in (False, True):
            if alike := [e for e in excerpts if (e[0].spectrum is None) == lacks_spectrum]:
                loss = _loss(weights, make_batch(alike), rng) * len(alike) / _EXCERPTS
                loss.backward()
                recent += loss.item() / _REPORT_EVERY
        # A short warm-up, a plateau, then a straight descent to zero.
        pace = min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / settings.steps) / 0.7)
        rate = adam.param_groups[0]["lr"] = pace * settings.learning_rate
        adam.step()
        adam.zero_grad()
        muon.step(rate)
        if (step + 1) % _REPORT_EVERY == 0:
            logger.info("network step %d of %d: loss %.3f", step + 1, settings.steps, recent)
            recent = 0.0
    torch.set_flush_denormal(False)
    return {name: weight.detach().numpy() for name, weight in weights.items()}


def _initial_weights(settings: NetworkSettings, rng: np.random.Generator) -> dict[str, Any]:
    weights = {}
    for name, shape in weight_shapes(settings.channels, hears_spectrum=settings.spectrum).items():
        # Small outputs start every block near the identity, so no normalisation is needed.
        gain = 0.0 if name.endswith("bias") else 0.2 if name.endswith(("out", "head")) else 0.8
        values = rng.normal(0, gain / np.sqrt(shape[0]), shape)
        weights[name] = torch.tensor(values, dtype=torch.float32, requires_grad=True)
    return weights


def _loss(weights: Mapping[str, Any], batch: Batch, rng: np.random.Generator) -> Any:
    """-log P(any allowed state), plus the cross-entropy of the chord changes."""
    spectrum = None
    if batch.spectrum is not None:
        # A gain for each excerpt and channel stands in for other instruments and equipment.
        gains = rng.lognormal(0, 0.15, (batch.spectrum.shape[1], 1, batch.spectrum.shape[3]))
        spectrum = torch.from_numpy(batch.spectrum).float() * torch.from_numpy(gains).float()
    scores, change = forward(weights, torch.from_numpy(batch.chroma), spectrum, TorchOperations())
    allowed = (scores.softmax(-1) * torch.from_numpy(batch.allowed)).sum(-1)
    target = torch.from_numpy(batch.change)
    errors = functional.binary_cross_entropy_with_logits(
        change, target.nan_to_num(), ~target.isnan()
    )
    return _CHANGE_WEIGHT * errors - (allowed + 1e-6).log().mean()
