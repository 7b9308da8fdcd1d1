"""Fitting the networks with PyTorch, on random, distorted excerpts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch.nn import functional

from mircrf.errors import InputError
from mircrf.features.rhythm import BANDS, frame_of
from mircrf.nn.training import TORCH, descend, initial_weights
from mircrf.nn.trunk import Network, NetworkSettings, Trunk, Weights, forward
from mircrf.tasks.beats.networks import (
    BAR_TRUNK,
    BROAD_BANDS,
    FRAME_TRUNK,
    HARMONY_TRUNK,
    TEXTURE_INPUTS,
    bar_inputs,
    frame_inputs,
    harmony_inputs,
    tempo_shares,
)
from mircrf.tasks.beats.settings import FrameNetworkSettings
from mircrf.tasks.beats.states import BAR_STATES, METERS, ROLES, bar_states, role_of
from mircrf.tasks.beats.training import Example

Generator = np.random.Generator
Item = TypeVar("Item")
EXCERPT_FRAMES, EXCERPT_BEATS = 512, 32
_TARGET_WIDTH = 1.2  # the deviation, in frames, of the bump around a beat
# The last row is for the state -1, which is unknown.
_BAR_TARGETS = np.array([(role_of(*s), METERS.index(s[0])) for s in BAR_STATES] + [(-1, -1)])
Corpora = Mapping[str, Sequence[Example]]
_BAR_BATCH = 32
_SHIFTS, _SHIFT_BLOCK = (0, -2, -1, 1, 2), 64  # in frames
_BEAT_EMPHASIS = 2.0  # beats are rare among frames
_DOWNBEAT_WEIGHT, _TEMPO_WEIGHT, _MUSIC_WEIGHT, _METER_WEIGHT = 0.3, 0.08, 0.1, 0.3
_FEWEST_BEATS, _CUT_SHARE = 4, 0.3
_BEAT_NETWORKS: dict[str, tuple[Trunk, Any, Any]] = {
    "bar": (BAR_TRUNK, bar_inputs, attrgetter("features")),
    "harmony": (HARMONY_TRUNK, harmony_inputs, attrgetter("harmony")),
}


class FrameExcerpt(NamedTuple):
    inputs: np.ndarray
    beat: np.ndarray  # a bump of height 1 at each beat
    downbeat: np.ndarray  # 1 or 0 for the nearest beat; -1 if unknown
    period: np.ndarray  # in frames
    labelled: np.ndarray  # false in the padding, and away from the annotated span
    interlude: np.ndarray  # true in applause and speech, which have no beats
    exact: bool


class BarExcerpt(NamedTuple):
    inputs: np.ndarray
    targets: np.ndarray  # (beats, 2) the role and the metre; -1 if unknown


class Mixture(Generic[Item]):
    """Draws a corpus by its share, then one of its examples by length."""

    def __init__(
        self, corpora: Mapping[str, Sequence[tuple[Item, int]]], shares: Mapping[str, float]
    ) -> None:
        self.items, odds = [], []
        for name, share in shares.items():
            total = sum(length for _, length in corpora[name])
            self.items += [item for item, _ in corpora[name]]
            odds += [share * length / total for _, length in corpora[name]]
        self.bounds = np.cumsum(odds) / sum(odds)

    def draw(self, rng: Generator) -> Item:
        return self.items[np.searchsorted(self.bounds[:-1], rng.random())]


def frame_excerpt(example: Example, rng: Generator) -> FrameExcerpt:
    speed = np.exp(rng.uniform(-0.14, 0.14)) if rng.random() < 0.6 else 1.0
    length, span = len(example.features), int(EXCERPT_FRAMES * speed) + 2
    first = int(rng.integers(max(length - span, 0) + 1))
    inputs = frame_inputs(example.features[first : first + span])
    places = np.arange(EXCERPT_FRAMES) * speed
    below, fraction = places.astype(int), (places % 1).astype(np.float32)[:, None]
    inputs = np.pad(inputs, ((0, span - len(inputs)), (0, 0)))
    inputs = inputs[below] + fraction * (inputs[below + 1] - inputs[below])
    beats, frames = (frame_of(example.times) - first) / speed, np.arange(EXCERPT_FRAMES)
    nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, frames)
    distance, period = np.abs(frames - beats[nearest]), np.gradient(beats)[nearest]
    position = example.positions[nearest]
    edges = (frame_of(example.interludes.ravel()) - first) / speed
    inside, interlude = places < length - first, np.searchsorted(edges, frames) % 2 == 1
    return FrameExcerpt(
        _distorted_frames(inputs, rng),
        np.exp(-0.5 * (distance.clip(max=10) / _TARGET_WIDTH) ** 2).astype(np.float32),
        np.where(position > 0, position == 1, -1).astype(np.float32),
        period,
        inside & ~interlude & (distance < 0.7 * period) & (period < 100),
        inside & interlude,
        example.exact,
    )


def _distorted_frames(inputs: np.ndarray, rng: Generator) -> np.ndarray:
    """Stand in for other instruments and equipment, and hide stretches so that context counts."""
    bands = np.clip(np.arange(BANDS) + rng.integers(-1, 2), 0, BANDS - 1)
    gains = np.exp(np.interp(np.arange(BANDS), np.linspace(0, BANDS, 6), rng.normal(0, 0.25, 6)))
    if rng.random() < 0.5:
        gains[max(low := rng.integers(-4, BANDS), 0) : low + rng.integers(4, 12)] = 0
    rest = np.arange(2 * BANDS, inputs.shape[1])
    scales = np.concatenate(
        [gains, gains * rng.lognormal(0, 0.2), rng.lognormal(0, 0.15, len(rest))]
    )
    inputs = inputs[:, np.concatenate([bands, bands + BANDS, rest])] * scales.astype(np.float32)
    for start in rng.integers(len(inputs), size=rng.integers(3)):
        inputs[start : start + rng.integers(5, 35)] *= rng.uniform(0, 0.4)
    return inputs


def whole_bar_example(
    inputs: Callable[[np.ndarray], np.ndarray], example: Example, rng: Generator
) -> BarExcerpt:
    """All the beats of an example, as unsteady as a tracker's."""
    times = example.times + rng.normal(0, 0.006, len(example.times))
    return BarExcerpt(inputs(times), _BAR_TARGETS[bar_states(example.positions)])


def bar_excerpt(whole: BarExcerpt, rng: Generator) -> BarExcerpt:
    # Excerpts may overhang the start, so that a place in the excerpt says nothing about the bar.
    beats = np.arange(EXCERPT_BEATS) + rng.integers(
        -3, max(len(whole.inputs) - EXCERPT_BEATS, 0) + 4
    )
    # Cuts teach a network to hear where a count breaks. How seldom it does is for the CRF to know.
    if rng.random() < _CUT_SHARE:
        beats[rng.integers(EXCERPT_BEATS) :] += rng.choice([1, 2, 2, 3])
    inside = ((beats >= 0) & (beats < len(whole.inputs)))[:, None]
    inputs = whole.inputs.take(beats, axis=0, mode="clip") * inside
    gains = rng.lognormal(0, 0.2, int(inputs.shape[1]))
    if inputs.shape[1] == BAR_TRUNK.inputs:
        bands = rng.lognormal(0, 0.25, BROAD_BANDS) * (rng.random(BROAD_BANDS) > 0.12)
        gains[:TEXTURE_INPUTS] = np.resize(bands, TEXTURE_INPUTS) * (rng.random() > 0.1)
    inputs = inputs * gains.astype(np.float32) + 0.2 * rng.standard_normal(inputs.shape, np.float32)
    return BarExcerpt(inputs, np.where(inside, whole.targets.take(beats, axis=0, mode="clip"), -1))


def train_frame_network(
    corpora: Corpora,
    mix: Mapping[str, float],
    settings: FrameNetworkSettings,
    steps: int,
    rng: np.random.Generator,
    start: Network | None = None,
) -> Network:
    """Take `steps` from the network `start`, on corpora in the proportions of `mix`."""
    usable = {
        name: [(e, len(e.features)) for e in corpora[name] if len(e.times) >= _FEWEST_BEATS]
        for name in mix
    }
    mixture = _mixture(usable, mix, "beats")

    def loss(trunk: Trunk, weights: Weights) -> Any:
        excerpts = [frame_excerpt(mixture.draw(rng), rng) for _ in range(settings.batch)]
        batch = FrameExcerpt(*map(np.stack, zip(*excerpts, strict=True)))  # type: ignore[arg-type]
        with torch.autocast("cpu", enabled=settings.bfloat16):
            logits = forward(trunk, weights, torch.from_numpy(batch.inputs), TORCH)
        return frame_loss(logits, batch)

    start = start or _untrained(FRAME_TRUNK, settings.channels, rng)
    trained = descend("frame", partial(loss, start.trunk), start.weights, settings, steps)
    return replace(start, weights=trained)


def _train_on_beats(
    name: str,
    corpora: Corpora,
    mix: Mapping[str, float],
    settings: NetworkSettings,
    steps: int,
    rng: np.random.Generator,
    start: Network | None = None,
) -> Network:
    """Like `train_frame_network`, for the bar or the harmony network, on examples with bars."""
    trunk, inputs_of, heard_in = _BEAT_NETWORKS[name]
    usable = {
        corpus: [
            (whole_bar_example(partial(inputs_of, heard_in(e)), e, rng), len(e.times))
            for e in corpora[corpus]
            if e.has_bars and len(e.times) >= _FEWEST_BEATS and len(heard_in(e))
        ]
        for corpus in mix
    }
    mixture = _mixture(usable, mix, "bars")

    def loss(trunk: Trunk, weights: Weights) -> Any:
        excerpts = [bar_excerpt(mixture.draw(rng), rng) for _ in range(_BAR_BATCH)]
        inputs, targets = (torch.from_numpy(np.stack(part)) for part in zip(*excerpts, strict=True))
        logits = forward(trunk, weights, inputs, TORCH).mT
        role, meter = (
            functional.cross_entropy(part, target, ignore_index=-1, label_smoothing=0.03)
            for part, target in zip(
                logits.tensor_split([len(ROLES)], 1), targets.unbind(2), strict=True
            )
        )
        return role + _METER_WEIGHT * meter

    start = start or _untrained(trunk, settings.channels, rng)
    trained = descend(name, partial(loss, start.trunk), start.weights, settings, steps)
    return replace(start, weights=trained)


train_bar_network = partial(_train_on_beats, "bar")
train_harmony_network = partial(_train_on_beats, "harmony")


def _untrained(trunk: Trunk, channels: int, rng: Generator) -> Network:
    trunk = replace(trunk, channels=channels)
    return Network(trunk, initial_weights(trunk, rng))


def _mixture(usable: Mapping[str, Any], mix: Mapping[str, float], what: str) -> Mixture:
    if not any(usable[name] and mix[name] for name in mix):
        raise InputError(f"none of the data in the mix has {what} to pretrain on")
    return Mixture(usable, mix)


def frame_loss(logits: Any, batch: FrameExcerpt) -> Any:
    """Cross-entropies. A person's beats may be shifted, block by block, to where they fit best."""
    beat, downbeat, labelled = map(torch.from_numpy, (batch.beat, batch.downbeat, batch.labelled))
    interlude = torch.from_numpy(batch.interlude)
    hit = _BEAT_EMPHASIS * functional.softplus(-logits[..., 0]) * labelled
    miss = functional.softplus(logits[..., 0]) * (labelled | interlude)
    targets = torch.stack([beat.roll(shift, 1) for shift in _SHIFTS])
    blocks = (miss + targets * (hit - miss)).unflatten(2, (-1, _SHIFT_BLOCK)).mean(3)
    exact = torch.from_numpy(np.asarray(batch.exact))[:, None]
    beat_loss = torch.where(exact, blocks[0], blocks.amin(0)).mean()

    weight = beat * labelled * (downbeat >= 0)
    errors = functional.binary_cross_entropy_with_logits(logits[..., 1], downbeat, reduction="none")
    downbeat_loss = (weight * errors).sum() / (weight.sum() + 10)

    sparse = slice(None, None, 7)  # tempo changes slowly
    shares = torch.from_numpy(tempo_shares(batch.period[:, sparse]))
    surprise = -(shares * logits[:, sparse, 2:-1].log_softmax(2)).sum(2)
    tempo_loss = (surprise * labelled[:, sparse]).mean()

    music = logits[..., -1]
    doubts = functional.softplus(-music) * labelled + functional.softplus(music) * interlude
    others = _DOWNBEAT_WEIGHT * downbeat_loss + _TEMPO_WEIGHT * tempo_loss
    return beat_loss + others + _MUSIC_WEIGHT * doubts.mean()
