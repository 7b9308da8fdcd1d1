"""The one protocol between models and trainers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

_PATIENCE = 10


class Loss(Protocol):
    """A model's negative log-likelihood on its training data, as a function of one vector."""

    def evaluate(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the loss and its gradient."""


@dataclass
class Objective:
    """``loss(w) + sum(l2 / 2 * (w - centre)**2)``, and when to stop minimising it."""

    loss: Loss
    l2: np.ndarray
    centre: np.ndarray
    max_iter: int
    tol: float
    on_iteration: Callable[[int, float, np.ndarray], None]
    history: list[float] = field(default_factory=list)

    def smooth(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and gradient of the loss plus the L2 penalty."""
        value, gradient = self.loss.evaluate(weights)
        offset = weights - self.centre
        pull = self.l2 * offset
        return value + pull @ offset / 2, gradient + pull

    def record(self, weights: np.ndarray, value: float) -> bool:
        """Report one iteration. True once the last ten have gained less than `tol`."""
        self.history.append(float(value))
        self.on_iteration(len(self.history), float(value), weights)
        recent = self.history[-_PATIENCE - 1 :]
        spread = max(recent) - min(recent)
        return len(recent) > _PATIENCE and spread <= self.tol * max(abs(value), 1)
