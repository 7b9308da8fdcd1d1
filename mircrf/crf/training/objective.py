"""The one protocol between models and trainers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

_PATIENCE = 10


class Loss(Protocol):
    """A model's negative log-likelihood on its training data, as a function of one vector.

    Each model names the trainers that suit it; it need not support what only the others call.
    """

    @property
    def n_examples(self) -> int: ...

    def evaluate(self, weights: np.ndarray, *, best: bool = False) -> tuple[float, np.ndarray]:
        """The loss and its gradient. With `best`, maxima over structures replace the sums."""

    def subset(self, examples: list[int]) -> "Loss":
        """The loss on some of the examples."""

    def hessian(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function that multiplies a vector by the Hessian."""

    def observe(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The log score of the labelled structures, and the count of each feature in them."""

    def largest_count(self) -> float:
        """The most that all features sum to in any structure. They must not be negative."""


@dataclass
class Objective:
    """``loss(w) + sum(l2 / 2 * (w - centre)**2 + l1 * |w - centre|)``, and when to stop."""

    loss: Loss
    l1: np.ndarray
    l2: np.ndarray
    centre: np.ndarray
    max_iter: int
    tol: float
    random: np.random.Generator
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


# Takes the starting weights; returns the final ones, and whether it has converged.
Trainer = Callable[[Objective, np.ndarray], tuple[np.ndarray, bool]]
