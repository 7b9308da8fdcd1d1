"""The Muon optimiser in single precision. PyTorch's own uses bfloat16, slow on most CPUs."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM = 0.9


class Muon:
    """Steps along the momentum with its singular values made equal, for matrices only."""

    def __init__(self, matrices: Iterable[Any], weight_decay: float) -> None:
        self.weight_decay = weight_decay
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
            directions = _equalised(gradient.add_(momentum, alpha=_MOMENTUM))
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
