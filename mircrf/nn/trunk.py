"""A residual 1-D convolutional network, which looks at time on one or more scales.

Activations are (batch, steps, channels). `forward` runs on NumPy arrays for analysis and on PyTorch
tensors for training.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mircrf.errors import InputError

Array = Any  # a NumPy array or a PyTorch tensor
Weights = Mapping[str, Array]
_CHUNK_STEPS = 8192


@dataclass(frozen=True)
class NetworkSettings:
    channels: int = 48
    learning_rate: float = 0.005
    weight_decay: float = 0.05

    def __post_init__(self) -> None:
        if not (self.channels and self.learning_rate):
            raise InputError("channels and learning_rate cannot be 0")


class Architecture(NamedTuple):
    """Each level works at half the rate of the one before, with blocks on the way down and up."""

    inputs: int
    outputs: int
    dilations: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]

    @property
    def stride(self) -> int:
        return int(2 ** (len(self.dilations) - 1))

    @property
    def reach(self) -> int:
        """No step further away than this affects an output. A multiple of `stride`."""
        spans = (2**level * (sum(down + up) + 1) for level, (down, up) in enumerate(self.dilations))
        return -(-sum(spans) // self.stride) * self.stride

    def shapes(self, channels: int) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {"in": (self.inputs, channels), "in.bias": (channels,)}
        for level, (down, up) in enumerate(self.dilations):
            if level:
                shapes[f"{level}.merge"] = (2 * channels, channels)
                shapes[f"{level}.split"] = (channels, 2 * channels)
            for block in range(len(down + up)):
                shapes[f"{level}.{block}.time"] = (3 * channels, channels)
                shapes[f"{level}.{block}.bias"] = (channels,)
                shapes[f"{level}.{block}.out"] = (channels, channels)
        return shapes | {"head": (channels, self.outputs), "head.bias": (self.outputs,)}


class Operations:
    """The two operations that NumPy and PyTorch spell differently."""

    def activate(self, x: Array) -> Array:
        return np.maximum(x, 0, out=x)

    def convolve(self, x: Array, weight: Array, bias: Array, dilation: int) -> Array:
        """`weight` stacks the taps for `dilation` steps before, for now, and for as many after."""
        padded = np.pad(x, ((0, 0), (dilation, dilation), (0, 0)))
        taps = [padded[:, tap * dilation :][:, : x.shape[1]] for tap in range(3)]
        return np.concatenate(taps, axis=2) @ weight + bias


def forward(design: Architecture, weights: Weights, inputs: Array, ops: Operations) -> Array:
    """Logits for each step. The number of steps is a multiple of the design's stride."""

    def descend(hidden: Array, level: int) -> Array:
        down, up = design.dilations[level]
        for block, dilation in enumerate(down):
            hidden = residual(hidden, f"{level}.{block}", dilation)
        if level + 1 < len(design.dilations):
            pairs = hidden.reshape(len(hidden), -1, 2 * hidden.shape[2])
            context = descend(pairs @ weights[f"{level + 1}.merge"], level + 1)
            hidden = hidden + (context @ weights[f"{level + 1}.split"]).reshape(hidden.shape)
        for block, dilation in enumerate(up, start=len(down)):
            hidden = residual(hidden, f"{level}.{block}", dilation)
        return hidden

    def residual(hidden: Array, name: str, dilation: int) -> Array:
        mixed = ops.convolve(hidden, weights[f"{name}.time"], weights[f"{name}.bias"], dilation)
        return hidden + ops.activate(mixed) @ weights[f"{name}.out"]

    hidden = descend(inputs @ weights["in"] + weights["in.bias"], 0)
    return hidden @ weights["head"] + weights["head.bias"]


def run_network(design: Architecture, weights: Weights, inputs: np.ndarray) -> np.ndarray:
    """`forward` for one (steps, inputs) array of any length, in chunks that keep memory flat."""
    outputs = []
    for start in range(0, len(inputs), _CHUNK_STEPS):
        first = max(start - design.reach, 0)
        chunk = inputs[first : start + _CHUNK_STEPS + design.reach]
        chunk = np.pad(chunk, ((0, -len(chunk) % design.stride), (0, 0)))
        logits = forward(design, weights, chunk[None], Operations())[0]
        outputs.append(logits[start - first :][:_CHUNK_STEPS])
    return np.concatenate(outputs)[: len(inputs)]


def log_softmax(logits: np.ndarray) -> np.ndarray:
    shifted = logits - logits.max(axis=-1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True)))
