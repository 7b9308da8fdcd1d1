"""Fitting a chord network with PyTorch, on random excerpts varied in tempo, pitch and tone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from mircrf.features.chords import ChordFeatures
from mircrf.features.spectrum import BINS_PER_SEMITONE, shifted
from mircrf.nn.training import FASTEST, TORCH, descend, initial_weights
from mircrf.nn.trunk import Network, Trunk, Weights, forward
from mircrf.tasks.chords.feature_functions import (
    CHROMA_TRUNK,
    SPECTRUM_TRUNK,
    network_inputs,
    network_logits,
)
from mircrf.tasks.chords.states import TYPES, allowed_states, frame_labels
from mircrf.tasks.chords.training import Example, NetworkSettings

_MAX_SHIFT = 4  # semitones
_EXCERPT_FRAMES, _EXCERPTS = 192, 12


class Batch(NamedTuple):
    """Arrays of (excerpts, frames, ...). `change` is NaN where the labels do not tell."""

    inputs: np.ndarray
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
    inputs = np.stack([network_inputs(features) for features, _ in excerpts], dtype=np.float32)
    allowed = np.stack([mask for _, mask in excerpts])
    known = ~np.asarray(allowed.all(axis=2))
    change = np.full(known.shape, np.nan, np.float32)
    differs = ~(allowed[:, 1:] & allowed[:, :-1]).any(axis=2)
    change[:, 1:] = np.where(known[:, 1:] & known[:, :-1], differs, np.nan)
    return Batch(inputs, allowed, change)


def _vary_chroma(chroma: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gains = rng.lognormal(0, 0.06, 24) * np.repeat(rng.lognormal(0, 0.08, 2), 12)
    return chroma * gains.astype(np.float32)


def _transposed(
    chroma: np.ndarray, spectrum: np.ndarray, allowed: np.ndarray, semitones: int
) -> tuple[ChordFeatures, np.ndarray]:
    """Chroma needs no such help, but a spectrum shifted in pitch is new to the network."""
    spectrum = shifted(spectrum, semitones * BINS_PER_SEMITONE, axis=1)
    chroma = np.roll(chroma.reshape(-1, 2, 12), semitones, axis=2).reshape(-1, 24)
    allowed[:, :-1] = np.roll(allowed[:, :-1], semitones * len(TYPES), axis=1)
    return ChordFeatures(chroma, spectrum), allowed


def train_network(
    corpora: Mapping[str, Sequence[Example]],
    settings: NetworkSettings,
    seed: int,
    stop: Event | None = None,
) -> Network:
    """Fit on the corpora in the proportions of `settings.mix`."""
    rng = np.random.default_rng(seed)
    trunk = replace(
        SPECTRUM_TRUNK if settings.spectrum else CHROMA_TRUNK, channels=settings.channels
    )
    samplers = [
        ExcerptSampler(corpora[name], with_spectrum=settings.spectrum) for name in settings.mix
    ]
    shares = np.array(list(settings.mix.values())) / sum(settings.mix.values())

    def loss(weights: Weights) -> Any:
        chosen = rng.choice(len(samplers), _EXCERPTS, p=shares)
        excerpts = [samplers[index].draw(_EXCERPT_FRAMES, rng) for index in chosen]
        return sum(
            _loss(layout, weights, make_batch(alike), rng) * len(alike) / _EXCERPTS
            for layout, lacks_spectrum in ((trunk, False), (replace(trunk, spectrum=0), True))
            if (alike := [e for e in excerpts if (e[0].spectrum is None) == lacks_spectrum])
        )

    start = initial_weights(trunk, rng, gain=0.8, residual_gain=0.2)
    schedule: dict[str, Any] = {"warm_up": 50, "cooling": 0.7, "stop": stop, "precision": FASTEST}
    return Network(trunk, descend("chord", loss, start, settings, settings.steps, **schedule))


def _loss(trunk: Trunk, weights: Weights, batch: Batch, rng: np.random.Generator) -> Any:
    """-log P(any allowed state), plus the cross-entropy of the chord changes."""
    # A gain for each excerpt and channel stands in for other instruments and equipment.
    gains = rng.lognormal(0, 0.15, (len(batch.inputs), 1, 1, trunk.spectrum))
    batch.inputs[..., trunk.across :] *= gains.astype(np.float32)
    inputs, allowed, target = map(torch.from_numpy, batch)
    outputs = forward(trunk, weights, inputs.to(FASTEST), TORCH)
    scores, change = network_logits(outputs.float(), TORCH)
    errors = functional.binary_cross_entropy_with_logits(
        change, target.nan_to_num(), ~target.isnan()
    )
    return errors - ((scores.softmax(-1) * allowed).sum(-1) + 1e-6).log().mean()
