"""Trainers that see all the data at each step: SciPy's minimisers, and iterative scaling."""

from functools import lru_cache
from typing import Any

import numpy as np

from mircrf.crf.training.objective import Objective

_NEWTON_STEPS = 20


def lbfgs(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    # Moving every old correction through memory costs more than it saves on a very large model.
    memory = 10 if len(weights) < 100_000 else 6
    return _minimise(objective, weights, "L-BFGS-B", {"ftol": 1e-15, "maxcor": memory})


def conjugate_gradient(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    return _minimise(objective, weights, "CG", {})


def newton(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Newton's method in a trust region. The Hessian is multiplied by, but never formed."""

    @lru_cache(maxsize=1)
    def hessian_at(point: bytes) -> Any:
        return objective.loss.hessian(np.frombuffer(point))

    def multiply(point: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return hessian_at(point.tobytes())(vector) + objective.l2 * vector

    return _minimise(objective, weights, "trust-ncg", {}, hessp=multiply)


def _minimise(
    objective: Objective, weights: np.ndarray, method: str, options: dict[str, Any], **extra: Any
) -> tuple[np.ndarray, bool]:
    from scipy.optimize import minimize  # slow to load, and a model that only predicts needs none

    converged = False

    def record(intermediate_result: Any) -> None:
        nonlocal converged
        converged = objective.record(intermediate_result.x, intermediate_result.fun)
        if converged:
            raise StopIteration

    options = {"maxiter": objective.max_iter, "gtol": 1e-8, **options}
    result = minimize(
        objective.smooth,
        weights,
        jac=True,
        method=method,
        callback=record,
        options=options,
        **extra,
    )
    # Stopping early after some progress means that rounding error hides any further descent.
    return result.x, converged or result.success or 0 < len(objective.history) < objective.max_iter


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
