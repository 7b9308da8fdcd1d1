"""Random excerpts for training a network, varied in tempo, pitch and tone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mircrf.features.harmony import HarmonyFeatures
from mircrf.features.spectrum import BINS_PER_SEMITONE
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.network import network_inputs
from mircrf.tasks.chords.states import TYPES, allowed_states, frame_labels

_MAX_SHIFT = 4  # semitones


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
            example.features if self.with_spectrum else HarmonyFeatures(example.features.chroma)
            for example in examples
        ]
        lengths = np.array([len(features) for features in self._features])
        self._chances = lengths / lengths.sum()
        labels = [frame_labels(example.chords, len(example.features)) for example in examples]
        numbers = {label: n for n, label in enumerate(sorted(set(np.concatenate(labels))))}
        self._masks = np.stack([allowed_states(label) for label in numbers])
        self._labels = [np.array([numbers[label] for label in track]) for track in labels]

    def draw(self, frames: int, rng: np.random.Generator) -> tuple[HarmonyFeatures, np.ndarray]:
        """Features and allowed states; tracks that are too short are joined to others."""
        pieces: list[HarmonyFeatures] = []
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
            return HarmonyFeatures(chroma), allowed
        spectrum = np.concatenate([piece.spectrum for piece in pieces])
        return _transposed(
            chroma, spectrum, allowed, int(rng.integers(-_MAX_SHIFT, _MAX_SHIFT + 1))
        )


def make_batch(excerpts: Sequence[tuple[HarmonyFeatures, np.ndarray]]) -> Batch:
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
) -> tuple[HarmonyFeatures, np.ndarray]:
    """Chroma needs no such help, but a spectrum shifted in pitch is new to the network."""
    bins = semitones * BINS_PER_SEMITONE
    spectrum = np.roll(spectrum, bins, axis=1)
    spectrum[:, slice(bins) if bins >= 0 else slice(bins, None)] = 0
    chroma = np.roll(chroma.reshape(-1, 2, 12), semitones, axis=2).reshape(-1, 24)
    allowed[:, :-1] = np.roll(allowed[:, :-1], semitones * len(TYPES), axis=1)
    return HarmonyFeatures(chroma, spectrum), allowed
