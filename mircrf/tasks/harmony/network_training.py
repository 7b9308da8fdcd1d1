"""Fitting the network with PyTorch, on pieces in the forms in which a user might bring them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.music.passage import Passage
from mircrf.music.timeline import Timeline
from mircrf.nn.training import TORCH, descend, initial_weights
from mircrf.nn.trunk import Network, Trunk, Weights, forward
from mircrf.tasks.harmony.evidence import GROUP, TRUNK, network_logits
from mircrf.tasks.harmony.front_end import NOTE_FRONT_END
from mircrf.tasks.harmony.states import UNKNOWN, frame_targets
from mircrf.tasks.harmony.training import Example, FeatureSettings

_EXCERPTS, _FRAMES = 5, 128
_SHUFFLED_FRAMES = 150_000
_LOSS_WEIGHTS = (1.0, 0.5, 0.7, 1.0)  # chord, bass, key, change
_ONSETS_A_SECOND = (2.0, 9.0)


def train_network(
    examples: Sequence[Example], shares: Sequence[float], settings: FeatureSettings, seed: int
) -> Network:
    """`shares` says how often each example is drawn, relative to the others."""
    rng, trunk = np.random.default_rng(seed), replace(TRUNK, channels=settings.channels)
    start = initial_weights(trunk, rng, residual_gain=0.2)
    pool = min(_SHUFFLED_FRAMES, settings.steps * _EXCERPTS * _FRAMES)
    batches = _batches(examples, shares, pool, rng)
    trained = descend(
        "harmony",
        lambda weights: _loss(trunk, weights, *next(batches)),
        start,
        settings,
        settings.steps,
    )
    return Network(trunk, trained).in_half_precision()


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
            bounds, features = NOTE_FRONT_END(passage)
            chords, basses, keys = frame_targets(analysis, bounds)
            change = (chords != np.roll(chords, 1)) | (basses != np.roll(basses, 1))
            targets = np.column_stack([chords, basses, keys, np.where(basses < 0, UNKNOWN, change)])
            yield (
                np.pad(features, [(0, GROUP), (0, 0), (0, 0)]),
                np.pad(targets, [(0, GROUP), (0, 0)], constant_values=UNKNOWN),
            )


def _loss(trunk: Trunk, weights: Weights, features: np.ndarray, targets: np.ndarray) -> Any:
    *heads, change = network_logits(
        forward(trunk, weights, torch.from_numpy(features), TORCH), TORCH
    )
    heads.append(torch.stack([torch.zeros_like(change), change], dim=-1))
    errors = (
        functional.cross_entropy(
            head.flatten(0, 1), target.flatten(), ignore_index=UNKNOWN, reduction="sum"
        )
        for head, target in zip(heads, torch.from_numpy(targets).unbind(-1), strict=True)
    )
    total = sum(weight * error for weight, error in zip(_LOSS_WEIGHTS, errors, strict=True))
    return total / change.numel()


def random_form(example: Example, rng: np.random.Generator) -> tuple[Passage, Timeline]:
    """The score, a sequencer's MIDI, MIDI with its bars astray, or a performance."""
    passage, analysis = example.passage, example.analyses[rng.integers(len(example.analyses))]
    if rng.random() < 0.2:
        passage, analysis = _rescaled(passage, analysis, rng.choice([0.5, 2.0]))
    if rng.random() < 0.3:
        passage = _thinned(passage, rng)
    form = rng.choice(["score", "midi", "astray", "played"], p=[0.5, 0.22, 0.08, 0.2])
    if form == "score":
        return passage, analysis
    lengths = (passage.ends - passage.starts) * rng.uniform(0.75, 1.1) ** (rng.random() < 0.5)
    midi = replace(
        passage.unspelled(), ends=passage.starts + lengths, fermatas=passage.fermatas & False
    )
    if form == "played":
        return performed(passage, analysis, rng)
    return (midi if form == "midi" else _barred_anew(midi, rng)), analysis


def _rescaled(passage: Passage, analysis: Timeline, factor: float) -> tuple[Passage, Timeline]:
    """Written in note values of half or twice the length."""
    times = {name: factor * getattr(passage, name) for name in ("starts", "ends", "bars")}
    return replace(passage, **times), replace(analysis, bounds=factor * analysis.bounds)


def _thinned(passage: Passage, rng: np.random.Generator) -> Passage:
    """In another register and without a few notes, so that no piece is learnt by heart."""
    kept = rng.random(len(passage.starts)) > 0.05
    kept[0] = True
    notes = {name: column[kept] for name, column in vars(passage).items() if name != "bars"}
    notes["pitches"] = (notes["pitches"] + 12 * rng.integers(-1, 2)).clip(0, 127)
    return replace(passage, **notes)


def _barred_anew(passage: Passage, rng: np.random.Generator) -> Passage:
    """In the default 4/4, or with the pickup on the first beat, as careless exports are."""
    full, beat = (4.0, 1.0) if rng.random() < 0.5 else passage.bars[-1, 2:]
    downbeats = np.arange(-rng.choice([0, 0.5, 1, 1, 2, 3]) % full - full, passage.end, full)
    return replace(passage, bars=np.array([(max(at, 0), at, full, beat) for at in downbeats]))


def performed(
    passage: Passage, analysis: Timeline, rng: np.random.Generator
) -> tuple[Passage, Timeline]:
    """With rubato, spread chords, and long notes left to the pedal."""
    density = len(np.unique(passage.starts)) / passage.end
    pace = np.clip(2 * density / rng.uniform(*_ONSETS_A_SECOND), 0.45, 3)
    knots = np.arange(0, max(passage.end, analysis.bounds[-1]) + 4, 2)
    times = np.cumsum(2 * pace * rng.lognormal(0, 0.1, len(knots)))
    starts, ends, bounds = (
        np.interp(quarters, knots, times)
        for quarters in (passage.starts, passage.ends, analysis.bounds)
    )
    touch = rng.lognormal(rng.uniform(-0.5, 0), 0.25, len(starts)).clip(max=1.25)
    lengths = np.minimum((ends - starts) * touch, ends - starts + 0.15)
    starts += rng.normal(0, 0.025, len(starts))
    return passage.played(starts, starts + lengths), replace(analysis, bounds=bounds)
