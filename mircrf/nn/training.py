"""The one training loop, and its optimiser. Nothing that analyses music imports PyTorch."""

import ctypes
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from threading import Event
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from mircrf.nn.trunk import Array, Layer, Operations, Trunk, Weights
from mircrf.storage.model_file import Arrays

_REPORT_EVERY = 250

logger = logging.getLogger("mircrf")
_MOMENTUM = 0.9


class TorchOperations(Operations):
    constant: Any = staticmethod(torch.from_numpy)
    concat: Any = staticmethod(torch.cat)

    def relu(self, x: Array) -> Array:
        return x.relu_()

    def convolve(self, x: Array, weight: Array, bias: Array, dilation: int) -> Array:
        # A 2-D convolution with channels last needs no copy of the activations. Time runs down
        # an image of the pitch classes, or else across one of the batch.
        image, taps = (x, (3, 1)) if x.ndim == 4 else (x[None], (1, 3))
        kernel = weight.reshape(*taps, x.shape[-1], -1).permute(3, 2, 0, 1)
        padding = [dilation * (size // 2) for size in taps]
        result = functional.conv2d(image.permute(0, 3, 1, 2), kernel, bias, 1, padding, dilation)
        return result.permute(0, 2, 3, 1).reshape(x.shape)

    def in_tiles(self, layer: Layer, x: Array, reach: int) -> Array:
        return layer(x)


TORCH = TorchOperations()
# bfloat16 halves the time of training, unless the processor has to emulate it.
FASTEST = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


def initial_weights(
    trunk: Trunk, rng: np.random.Generator, gain: float = 1.0, residual_gain: float = 0.25
) -> Arrays:
    """Blocks start near the identity, which spares the network any normalisation."""
    gains = {"bias": 0.0, "out": residual_gain, "split": residual_gain, "head": 0.2}
    return {
        name: rng.normal(0, gains.get(name.split(".")[-1], gain) / shape[0] ** 0.5, shape)
        for name, shape in trunk.shapes().items()
    }


def descend(
    name: str,
    loss: Callable[[Weights], Any],
    start: Arrays,
    settings: Any,
    steps: int,
    *,
    warm_up: int = 40,
    cooling: float = 1 / 1.3,
    stop: Event | None = None,
    precision: Any = torch.float32,
) -> Arrays:
    """Take `steps` down a `loss` that draws a new batch at each call.

    `settings` has a `weight_decay` and a `learning_rate`. The rate is reached in `warm_up` steps,
    and falls to zero over the last `cooling` share of them. Another thread may set `stop`.
    The `loss` is given the weights in `precision`.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    weights = {
        k: torch.tensor(v, dtype=torch.float32, requires_grad=True) for k, v in start.items()
    }
    plain = [key for key in weights if key.endswith(("bias", "head"))]
    matrices = (weights[key] for key in weights if key not in plain)
    muon = Muon(matrices, settings.weight_decay, precision)
    adam = torch.optim.Adam([weights[key] for key in plain], foreach=True)
    recent = []
    for step in range(1, steps + 1):
        if stop and stop.is_set():
            raise KeyboardInterrupt
        value = loss({key: weight.to(precision) for key, weight in weights.items()})
        value.backward()
        pace = min(step / warm_up, 1, (1 - (step - 1) / steps) / cooling)
        adam.param_groups[0]["lr"] = pace * settings.learning_rate
        adam.step()
        adam.zero_grad()
        muon.step(pace * settings.learning_rate)
        recent.append(value.item())
        if step % _REPORT_EVERY == 0:
            logger.info("%s network, step %d of %d: loss %.3f", name, step, steps, np.mean(recent))
            recent.clear()
            _return_freed_memory()
    torch.set_flush_denormal(False)
    return {key: weight.detach().numpy() for key, weight in weights.items()}


def _return_freed_memory() -> None:
    """Steps in bfloat16 fragment glibc's heap, which would grow by up to a megabyte with each."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)


class Muon:
    """Steps along the momentum with its singular values made equal, for matrices only.

    PyTorch's own always works in bfloat16, which is slow on most processors.
    """

    def __init__(self, matrices: Iterable[Any], weight_decay: float, precision: Any) -> None:
        self.weight_decay, self.precision = weight_decay, precision
        # Matrices of one shape are stacked, since the products are small.
        self.groups = defaultdict(list)
        for matrix in matrices:
            self.groups[matrix.shape].append(matrix)
        self.momenta = {
            shape: torch.zeros(len(group), *shape) for shape, group in self.groups.items()
        }

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for shape, group in self.groups.items():
            # A matrix that no excerpt of the batch reached has no gradient.
            gradient = torch.stack(
                [torch.zeros(shape) if m.grad is None else m.grad for m in group]
            )
            momentum = self.momenta[shape].mul_(_MOMENTUM).add_(gradient)
            directions = _equalised(gradient.add_(momentum, alpha=_MOMENTUM).to(self.precision))
            for matrix, direction in zip(group, directions, strict=True):
                matrix.mul_(1 - rate * self.weight_decay)
                matrix.sub_(direction, alpha=0.2 * rate * max(shape) ** 0.5)
                matrix.grad = None


def _equalised(stack: Any) -> Any:
    """Five Newton-Schulz steps, with the coefficients of Jordan et al. (2024)."""
    is_tall = stack.shape[1] > stack.shape[2]
    wide = stack.mT if is_tall else stack
    wide = wide / (wide.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = wide @ wide.mT
        wide = wide.baddbmm(gram.baddbmm(gram, gram, beta=-4.775, alpha=2.0315), wide, beta=3.4445)
    return wide.mT if is_tall else wide
