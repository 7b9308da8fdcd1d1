"""Fitting the two networks together with PyTorch, on songs whose bars and length are varied."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.nn.training import TORCH, descend, initial_weights
from mircrf.nn.trunk import Network, Weights
from mircrf.storage.model_file import nested, within
from mircrf.tasks.sections.model import Example, Truth
from mircrf.tasks.sections.networks import BAR_TRUNK, PAIR_TRUNK, Bars, Networks

_SONGS_A_STEP, _MOST_BARS = 3, 160
_DROPOUT = 0.12


def train_networks(examples: Sequence[Example], settings: Any, seed: int) -> Networks:
    rng = np.random.default_rng(seed)

    def dropped(name: str, weight: Any) -> Any:
        """Dropout of whole channels, without which the bars' network learns songs by heart."""
        if not (name.startswith("bars/") and name.endswith(("/in", ".out"))):
            return weight
        kept = (rng.random((len(weight), 1)) > _DROPOUT) / (1 - _DROPOUT)
        return weight * torch.from_numpy(kept.astype(np.float32))

    def loss(weights: Weights) -> Any:
        networks = _networks({name: dropped(name, weight) for name, weight in weights.items()})
        chosen = rng.integers(len(examples), size=_SONGS_A_STEP)
        return sum(_loss(networks, *_varied(examples[n], rng)) for n in chosen) / _SONGS_A_STEP

    start = nested("pairs", initial_weights(PAIR_TRUNK, rng))
    start |= nested("bars", initial_weights(BAR_TRUNK, rng))
    return _networks(descend("section", loss, start, settings, settings.steps))


def _networks(weights: Any) -> Networks:
    pairs, bars = within("pairs", weights), within("bars", weights)
    return Networks(Network(PAIR_TRUNK, pairs), Network(BAR_TRUNK, bars))


def _varied(example: Example, rng: np.random.Generator) -> tuple[Bars, Truth]:
    """As a tracker might count it; perhaps only an excerpt, or a few bars played over and over."""
    lines = example.bars.lines
    usual, places = np.median(np.diff(lines)), np.arange(len(lines), dtype=float)
    if rng.random() < 0.3:  # at half or double tempo
        places = places[rng.integers(2) :: 2] if usual < 2 else np.arange(0, len(lines) - 0.9, 0.5)
    elif rng.random() < 0.15:  # with downbeats on another beat
        places += rng.choice([-0.5, -0.25, 0.25])
    kept = min(len(places), rng.integers(8, 60) if rng.random() < 0.15 else _MOST_BARS)
    places = places[rng.integers(len(places) - kept + 1) :][:kept]
    bars = example.frames.cut(np.interp(places, np.arange(len(lines)), lines))
    bars = bars if len(places) > 2 else example.bars
    truth = Truth.of(bars, example.sections)
    if rng.random() < 0.07:  # with no form
        own = np.flatnonzero(truth.sections == rng.choice(truth.sections))[: 2 ** rng.integers(4)]
        count = rng.integers(8, 90)
        order = np.resize(own, count) if rng.random() < 0.7 else rng.choice(own, count)
        bars = Bars(np.r_[0, np.diff(bars.lines)[order].cumsum()], bars.chroma[order])
        truth = Truth(unknown := np.full(count, -1), unknown, unknown, np.arange(count))
    noise = rng.normal(0, 0.15 * rng.random() ** 2, bars.chroma.shape) * rng.lognormal(0, 0.5)
    gains = np.repeat(rng.lognormal(0, 0.1, 2), 12)
    return bars._replace(chroma=np.abs(gains * bars.chroma + noise, dtype=np.float32)), truth


def _loss(networks: Networks, bars: Bars, truth: Truth) -> Any:
    def error(logits: Any, target: np.ndarray) -> Any:
        wanted = torch.from_numpy(target.astype(np.float32))
        return functional.binary_cross_entropy_with_logits(logits, wanted)

    heard: Any = networks.logits(bars, TORCH)
    same = truth.music[:, None] == truth.music
    aligned = same & (truth.places[:, None] == truth.places)
    functions = torch.from_numpy(truth.functions)
    naming = functional.cross_entropy(heard.functions, functions, ignore_index=-1, reduction="none")
    pairing = 2 * error(heard.same, same) + 4 * error(heard.aligned, aligned)
    return 3 * error(heard.opening, truth.places == 0) + naming.mean() / 2 + pairing
