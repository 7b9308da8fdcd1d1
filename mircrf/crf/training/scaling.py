"""Generalised iterative scaling."""

import numpy as np

from mircrf.crf.training.objective import Objective

_NEWTON_STEPS = 20


def iterative_scaling(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Move each weight by the d that solves ``expected * exp(C d) + l2 * (w + d) = observed``.

    C bounds the sum of a structure's features, which makes every step an improvement.
    """
    bound, l2 = max(objective.loss.largest_count(), 1e-12), objective.l2
    _, gradient = objective.smooth(weights)
    for _ in range(objective.max_iter):
        target = objective.loss.observe(weights)[1] - l2 * (weights - objective.centre)
        expected = np.maximum(gradient + target, 1e-100)
        step = np.zeros(len(weights))
        for _ in range(_NEWTON_STEPS):
            scaled = expected * np.exp(bound * step)
            correction = (scaled + l2 * step - target) / (bound * scaled + l2)
            step -= np.maximum(correction, -1 / bound)  # A longer leap could overflow.
        weights = weights + step
        value, gradient = objective.smooth(weights)
        if objective.record(weights, value):
            return weights, True
    return weights, False
