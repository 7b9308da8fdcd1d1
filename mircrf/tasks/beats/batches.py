"""Random, distorted excerpts of the training data, with the networks' targets."""

from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mircrf.features.rhythm import BANDS, frame_of
from mircrf.tasks.beats.bar_network import BROAD_BANDS, TEXTURE_INPUTS, bar_inputs
from mircrf.tasks.beats.examples import Example
from mircrf.tasks.beats.frame_network import frame_inputs
from mircrf.tasks.beats.states import BAR_STATES, METERS, bar_states, role_of

Generator = np.random.Generator
Item = TypeVar("Item")
EXCERPT_FRAMES, EXCERPT_BEATS = 512, 32
_TARGET_WIDTH = 1.2  # the deviation, in frames, of the bump around a beat
# The last row is for the state -1, which is unknown.
_BAR_TARGETS = np.array([(role_of(*s), METERS.index(s[0])) for s in BAR_STATES] + [(-1, -1)])


class FrameExcerpt(NamedTuple):
    inputs: np.ndarray
    beat: np.ndarray  # a bump of height 1 at each beat
    downbeat: np.ndarray  # 1 or 0 for the nearest beat; -1 if unknown
    period: np.ndarray  # in frames
    labelled: np.ndarray  # false in the padding, and away from the annotated span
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
    return FrameExcerpt(
        _distorted_frames(inputs, rng),
        np.exp(-0.5 * (distance.clip(max=10) / _TARGET_WIDTH) ** 2).astype(np.float32),
        np.where(position > 0, position == 1, -1).astype(np.float32),
        period,
        (places < length - first) & (distance < 0.7 * period) & (period < 100),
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


def whole_bar_example(example: Example, rng: Generator) -> BarExcerpt:
    """All the beats of an example, as unsteady as a tracker's."""
    times = example.times + rng.normal(0, 0.006, len(example.times))
    return BarExcerpt(
        bar_inputs(example.features, times), _BAR_TARGETS[bar_states(example.positions)]
    )


def bar_excerpt(whole: BarExcerpt, rng: Generator) -> BarExcerpt:
    # Excerpts may overhang the start, so that a place in the excerpt says nothing about the bar.
    beats = np.arange(EXCERPT_BEATS) + rng.integers(
        -3, max(len(whole.inputs) - EXCERPT_BEATS, 0) + 4
    )
    inside = ((beats >= 0) & (beats < len(whole.inputs)))[:, None]
    inputs = whole.inputs.take(beats, axis=0, mode="clip") * inside
    gains = rng.lognormal(0, 0.2, int(inputs.shape[1]))
    bands = rng.lognormal(0, 0.25, BROAD_BANDS) * (rng.random(BROAD_BANDS) > 0.12)
    gains[:TEXTURE_INPUTS] = np.resize(bands, TEXTURE_INPUTS) * (rng.random() > 0.1)
    inputs = inputs * gains.astype(np.float32) + 0.2 * rng.standard_normal(inputs.shape, np.float32)
    return BarExcerpt(inputs, np.where(inside, whole.targets.take(beats, axis=0, mode="clip"), -1))
