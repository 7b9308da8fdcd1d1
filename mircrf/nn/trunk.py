"""The one network: a residual convolutional U-net over time, whose layout is data.

Activations are (batch, steps, channels). In a pitch-tied trunk they are (batch, steps, pitches,
channels) and the pitches share every weight, so transposing the input transposes the output.
`forward` runs on NumPy arrays for analysis and on PyTorch tensors for training.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np

from mircrf.errors import InputError
from mircrf.storage.model_file import ADDED_LATER, Arrays, Header, encode, nested, within

Array = Any  # a NumPy array or a PyTorch tensor
Weights = Mapping[str, Array]
Layer = Callable[[Array], Array]
_CHUNK_STEPS, _LONGEST_REACH = 4096, 2**14
_TILE_VALUES = 2**17
_INTERVALS = (np.arange(12)[:, None] - np.arange(12)) % 12


@dataclass(frozen=True)
class NetworkSettings:
    channels: int = 48  # the network's width
    learning_rate: float = 0.005  # of the Muon optimiser
    weight_decay: float = 0.05  # of the same

    def __post_init__(self) -> None:
        if not (self.channels and self.learning_rate):
            raise InputError("channels and learning_rate cannot be 0")


@dataclass(frozen=True)
class Level:
    """It pools `pool` steps of the level before, and has blocks of these dilations each way."""

    pool: int
    down: tuple[int, ...]
    up: tuple[int, ...] = ()


@dataclass(frozen=True)
class Trunk:
    """The layout of a network.

    Attributes
    ----------
    inputs, outputs, channels
        The leading input channels that a dense layer takes, and the width of the head and inside.
    learned_pooling
        Levels are joined by weights, and not by means.
    messages
        Channels through which the pitch classes of a block see each other. 0 if not pitch-tied.
    across
        Leading input channels that every pitch class sees of every other.
    spectrum
        Trailing input channels, which pass through a rectified layer of their own.
    keyboard
        The number of pitches, if they lie in a row and are not the circle of 12 pitch classes.
    """

    inputs: int
    outputs: int
    levels: tuple[Level, ...]
    channels: int = 48
    learned_pooling: bool = False
    messages: int = 0
    across: int = 0
    spectrum: int = 0
    keyboard: int = field(default=0, metadata=ADDED_LATER)

    @property
    def stride(self) -> int:
        return math.prod(level.pool for level in self.levels)

    @property
    def reach(self) -> int:
        """No step further away than this affects an output. A multiple of `stride`."""
        span = 0
        for level in reversed(self.levels):
            span = level.pool * (span + sum(level.down + level.up) + 1)
        return -(-span // self.stride) * self.stride

    def shapes(self) -> dict[str, tuple[int, ...]]:
        width = self.channels

        def exchange(name: str) -> dict[str, tuple[int, ...]]:
            return {
                f"{name}.send": (width, self.messages),
                f"{name}.intervals": (max(2 * self.keyboard - 1, 0), self.messages),
                f"{name}.receive": (self.messages * (1 if self.keyboard else 12), width),
            }

        shapes: dict[str, tuple[int, ...]] = {
            "in": (self.inputs, width),
            "in.across": (12 * self.across, width),
            "in.bias": (width,),
        }
        if self.spectrum:
            shapes |= {"spectrum.in": (self.spectrum, width), "spectrum.bias": (width,)}
            shapes |= exchange("spectrum")
        for depth, level in enumerate(self.levels):
            if depth and self.learned_pooling:
                shapes[f"{depth}.merge"] = (level.pool * width, width)
                shapes[f"{depth}.split"] = (width, level.pool * width)
            for name in (f"{depth}.{block}" for block in range(len(level.down + level.up))):
                shapes |= {f"{name}.time": (3 * width, width), **exchange(name)}
                shapes |= {f"{name}.bias": (width,), f"{name}.out": (width, width)}
        shapes |= {"head": (width, self.outputs), "head.bias": (self.outputs,)}
        return {name: shape for name, shape in shapes.items() if all(shape)}

    def check(self) -> None:
        steps = [n for level in self.levels for n in (level.pool, *level.down, *level.up)]
        if min(steps) < 1 or self.levels[0].pool != 1 or self.reach > _LONGEST_REACH:
            raise ValueError("a network's layout is impossible")


class Operations:
    """The few operations that NumPy and PyTorch spell differently."""

    constant: Any = staticmethod(np.asarray)
    concat: Any = staticmethod(np.concatenate)

    def relu(self, x: Array) -> Array:
        return np.maximum(x, 0, out=x)

    def convolve(self, x: Array, weight: Array, bias: Array, dilation: int) -> Array:
        """`weight` stacks the taps for `dilation` steps before, for now, and for as many after."""
        before, now, after = np.split(weight, 3)
        result = dense(x, now) + bias
        if dilation < x.shape[1]:
            result[:, dilation:] += dense(x[:, :-dilation], before)
            result[:, :-dilation] += dense(x[:, dilation:], after)
        return result

    def in_tiles(self, layer: Layer, x: Array, reach: int) -> Array:
        """`layer(x)`, so few steps at a time that they stay in the processor's cache."""
        size, result = max(_TILE_VALUES // x[:, 0].size, 16 * reach), np.empty_like(x)
        for start in range(0, x.shape[1], size):
            first = max(start - reach, 0)
            tile = layer(x[:, first : start + size + reach])
            result[:, start : start + size] = tile[:, start - first :][:, :size]
        return result


NUMPY = Operations()


def forward(trunk: Trunk, weights: Weights, inputs: Array, ops: Operations) -> Array:
    """The head's outputs for each step. The number of steps is a multiple of the stride."""

    def descend(hidden: Array, depth: int) -> Array:
        level = trunk.levels[depth]
        for block, dilation in enumerate(level.down):
            hidden = residual(hidden, f"{depth}.{block}", dilation)
        if depth + 1 < len(trunk.levels):
            hidden = with_context(hidden, depth + 1)
        for block, dilation in enumerate(level.up, start=len(level.down)):
            hidden = residual(hidden, f"{depth}.{block}", dilation)
        return hidden

    def with_context(hidden: Array, depth: int) -> Array:
        groups = hidden.reshape(len(hidden), -1, trunk.levels[depth].pool, *hidden.shape[2:])
        if trunk.learned_pooling:
            joined = groups.swapaxes(2, -2)
            pooled = dense(joined.reshape(*joined.shape[:-2], -1), weights[f"{depth}.merge"])
            context = dense(descend(pooled, depth), weights[f"{depth}.split"])
            context = context.reshape(joined.shape).swapaxes(2, -2)
        else:
            pooled = groups.mean(2)
            context = (descend(pooled, depth) - pooled)[:, :, None]
        return (groups + context).reshape(hidden.shape)

    def residual(hidden: Array, name: str, dilation: int) -> Array:
        def block(x: Array) -> Array:
            mixed = ops.convolve(x, weights[f"{name}.time"], weights[f"{name}.bias"], dilation)
            if received:
                mixed = mixed + received(x)
            return x + dense(ops.relu(mixed), weights[f"{name}.out"])

        received = exchange(name) if trunk.messages else None
        return ops.in_tiles(block, hidden, dilation)

    def exchange(name: str) -> Layer:
        send, receive = weights[f"{name}.send"], weights[f"{name}.receive"]
        if trunk.keyboard:
            return _along_keyboard(send, weights[f"{name}.intervals"], receive)
        by_interval = _by_interval(receive)
        return lambda x: by_interval(dense(x, send))

    hidden = weights["in.bias"]
    if trunk.inputs:
        hidden = hidden + dense(inputs[..., : trunk.inputs], weights["in"])
    if trunk.across:
        hidden = hidden + _by_interval(weights["in.across"])(inputs[..., : trunk.across])
    if trunk.spectrum:
        notes = dense(inputs[..., -trunk.spectrum :], weights["spectrum.in"])
        notes = ops.relu(notes + weights["spectrum.bias"])
        hidden = hidden + notes + exchange("spectrum")(notes)
    return dense(descend(hidden, 0), weights["head"]) + weights["head.bias"]


def dense(x: Array, weight: Array) -> Array:
    """`x @ weight` as one matrix product, which is far quicker than a stack of small ones."""
    return (x.reshape(-1, x.shape[-1]) @ weight).reshape(*x.shape[:-1], -1)


def _by_interval(weight: Array) -> Layer:
    """A circular convolution: pitch class r weighs p by the weights of the interval p - r."""
    circulant = weight.reshape(12, -1, weight.shape[-1])[_INTERVALS].swapaxes(1, 2)
    matrix = circulant.reshape(len(weight), -1)
    return lambda x: (x.reshape(-1, len(matrix)) @ matrix).reshape(*x.shape[:-1], -1)


def _along_keyboard(send: Array, intervals: Array, receive: Array) -> Layer:
    """Each message has one weight for each interval, as a full convolution would cost too much."""

    def exchanged(x: Array) -> Array:
        sent = (send.T @ x.reshape(-1, len(send)).T).reshape(len(receive), -1, len(pitches))
        return ((sent @ toeplitz).reshape(len(receive), -1).T @ receive).reshape(x.shape)

    pitches = np.arange((len(intervals) + 1) // 2)
    places = pitches[:, None] - pitches + pitches[-1]
    toeplitz = intervals[places, np.arange(len(receive))[:, None, None]]
    return exchanged


@dataclass(frozen=True)
class Network:
    """Weights with their layout."""

    trunk: Trunk
    weights: Arrays

    def __call__(
        self, steps: Any, prepare: Callable[[Any], Array] = np.asarray, padding: Any = "constant"
    ) -> np.ndarray:
        """The outputs for one sequence of any length, in chunks that keep memory flat.

        `prepare` turns a slice of `steps` into inputs, which are padded by a mode of `numpy.pad`.
        """
        weights = {name: np.asarray(weight, np.float32) for name, weight in self.weights.items()}
        stride, reach, outputs = self.trunk.stride, self.trunk.reach, []
        size = _CHUNK_STEPS * 12 // max(self.trunk.keyboard, 12)
        size += -size % stride
        for start in range(0, len(steps), size):
            first = max(start - reach, 0)
            chunk = np.asarray(prepare(steps[first : start + size + reach]), np.float32)
            if missing := -len(chunk) % stride:
                chunk = np.pad(chunk, [(0, missing), *[(0, 0)] * (chunk.ndim - 1)], padding)
            whole = forward(self.trunk, weights, chunk[None], NUMPY)[0]
            outputs.append(whole[start - first :][:size])
        return np.concatenate(outputs)[: len(steps)]

    def in_half_precision(self) -> Self:
        """This halves its file."""
        return replace(self, weights={k: w.astype(np.float16) for k, w in self.weights.items()})

    def check(self) -> None:
        if {name: weight.shape for name, weight in self.weights.items()} != self.trunk.shapes():
            raise ValueError("a network's weights have the wrong shapes")

    def check_fits(self, *trunks: Trunk) -> None:
        """Its inputs and outputs must be those of one of a task's layouts; its inside is free."""
        ends = attrgetter("inputs", "across", "spectrum", "keyboard", "outputs")
        own = self.trunk
        if not any(ends(own) == ends(t) and bool(own.messages) == bool(t.messages) for t in trunks):
            raise ValueError("a network expects other features or labels")


def upgrade_network(
    trunk: Trunk, arrays: Arrays, old: str, new: str, names: Mapping[str, str] | None = None
) -> Header:
    """The header of a `Network` at `new`, for weights that were stored at `old` with no layout.

    `names` replaces patterns in the names of those weights, one after another.
    """
    weights = within(old, arrays)
    for pattern, name in (names or {}).items():
        weights = {re.sub(pattern, name, key): weight for key, weight in weights.items()}
    header, inner = encode(Network(replace(trunk, channels=len(weights["in.bias"])), weights))
    arrays |= nested(new, inner)
    return header


def log_softmax(logits: np.ndarray) -> np.ndarray:
    shifted = logits - logits.max(axis=-1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True)))
