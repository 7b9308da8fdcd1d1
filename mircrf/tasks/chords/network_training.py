"""Fitting a chord network with PyTorch, on random excerpts varied in tempo, pitch and tone."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.features.chords import ChordFeatures
from mircrf.features.spectrum import BINS_PER_SEMITONE
from mircrf.nn.training import Muon
from mircrf.tasks.chords.feature_functions import (
    Array,
    NumpyOperations,
    forward,
    network_inputs,
    weight_shapes,
)
from mircrf.tasks.chords.states import TYPES, allowed_states, frame_labels
from mircrf.tasks.chords.training import Example, NetworkSettings

_MAX_SHIFT = 4  # semitones
_EXCERPT_FRAMES, _EXCERPTS = 192, 12
_WARM_UP_STEPS, _REPORT_EVERY = 50, 250
_CHANGE_WEIGHT = 1.0
logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Batch:
    """Arrays of (frames, excerpts, ...). `change` is NaN where the labels do not tell."""

    chroma: np.ndarray
    spectrum: np.ndarray | None
    allowed: np.ndarray
    change: np.ndarray


class ExcerptSampler:
    """Draws from one corpus, each frame about equally often."""

    def __init__(self, examples: Sequence[Example], *, with_spectrum: bool) -> None:
        self.with_spectrum = with_spectrum and all(
            e.features.spectrum is not None for e in examples
        )
        self._features = [
            example.features if self.with_spectrum else ChordFeatures(example.features.chroma)
            for example in examples
        ]
        lengths = np.array([len(features) for features in self._features])
        self._chances = lengths / lengths.sum()
        labels = [frame_labels(example.chords, len(example.features)) for example in examples]
        numbers = {label: n for n, label in enumerate(sorted(set(np.concatenate(labels))))}
        self._masks = np.stack([allowed_states(label) for label in numbers])
        self._labels = [np.array([numbers[label] for label in track]) for track in labels]

    def draw(self, frames: int, rng: np.random.Generator) -> tuple[ChordFeatures, np.ndarray]:
        """Features and allowed states; tracks that are too short are joined to others."""
        pieces: list[ChordFeatures] = []
        masks: list[np.ndarray] = []
        while (missing := frames - sum(map(len, masks))) > 0:
            track = rng.choice(len(self._features), p=self._chances)
            length, speed = len(self._labels[track]), np.exp(rng.uniform(-0.25, 0.3))
            # Starting beyond either end gives the ends their share of the excerpts.
            slack = length - missing * speed
            start = np.clip(rng.uniform(-frames / 4, max(slack, 0) + frames / 4), 0, max(slack, 0))
            picks = (start + speed * np.arange(missing)).astype(int)
            picks = picks[picks < length]
            pieces.append(self._features[track][picks])
            masks.append(self._masks[self._labels[track][picks]])
        chroma, allowed = np.concatenate([piece.chroma for piece in pieces]), np.concatenate(masks)
        chroma = _vary_chroma(chroma, rng)
        if not self.with_spectrum:
            return ChordFeatures(chroma), allowed
        spectrum = np.concatenate([piece.spectrum for piece in pieces])
        return _transposed(
            chroma, spectrum, allowed, int(rng.integers(-_MAX_SHIFT, _MAX_SHIFT + 1))
        )


def make_batch(excerpts: Sequence[tuple[ChordFeatures, np.ndarray]]) -> Batch:
    """Stack excerpts, which either all have a spectrum or all lack one."""
    chromas, spectra = zip(*(network_inputs(features) for features, _ in excerpts), strict=True)
    allowed = np.stack([mask for _, mask in excerpts], axis=1)
    known = ~np.asarray(allowed.all(axis=2))
    change = np.full(known.shape, np.nan, np.float32)
    differs = ~(allowed[1:] & allowed[:-1]).any(axis=2)
    change[1:] = np.where(known[1:] & known[:-1], differs, np.nan)
    spectrum = None if spectra[0] is None else np.stack(spectra, axis=1)
    return Batch(np.stack(chromas, axis=1), spectrum, allowed, change)


def _vary_chroma(chroma: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gains = rng.lognormal(0, 0.06, 24) * np.repeat(rng.lognormal(0, 0.08, 2), 12)
    return chroma * gains.astype(np.float32)


def _transposed(
    chroma: np.ndarray, spectrum: np.ndarray, allowed: np.ndarray, semitones: int
) -> tuple[ChordFeatures, np.ndarray]:
    """Chroma needs no such help, but a spectrum shifted in pitch is new to the network."""
    bins = semitones * BINS_PER_SEMITONE
    spectrum = np.roll(spectrum, bins, axis=1)
    spectrum[:, slice(bins) if bins >= 0 else slice(bins, None)] = 0
    chroma = np.roll(chroma.reshape(-1, 2, 12), semitones, axis=2).reshape(-1, 24)
    allowed[:, :-1] = np.roll(allowed[:, :-1], semitones * len(TYPES), axis=1)
    return ChordFeatures(chroma, spectrum), allowed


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
