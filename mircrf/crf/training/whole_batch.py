"""Trainers that see all the data at each step."""

from collections import deque
from functools import lru_cache
from typing import Any

import numpy as np

from mircrf.crf.training.objective import Objective

_NEWTON_STEPS = 20
_HALVINGS, _SUFFICIENT_DECREASE = 40, 1e-4
_MANY_WEIGHTS = 100_000
# A step, the change in gradient that it caused, and their product.
_Correction = tuple[np.ndarray, np.ndarray, float]


def lbfgs(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    if len(weights) >= _MANY_WEIGHTS:  # SciPy's own steps would then cost more than the loss.
        return owlqn(objective, weights, large=True)
    return _minimise(objective, weights, "L-BFGS-B", {"ftol": 1e-15})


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


def owlqn(
    objective: Objective, weights: np.ndarray, large: bool = False
) -> tuple[np.ndarray, bool]:
    """Orthant-wise limited-memory quasi-Newton: L-BFGS under an L1 penalty, with exact zeros.

    A `large` model keeps fewer corrections, and learns a scale for each weight to make up for them.
    """
    l1, centre, has_l1 = objective.l1, objective.centre, objective.l1.any()

    def evaluate(offset: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective.smooth(centre + offset)
        return value + (l1 @ np.abs(offset) if has_l1 else 0), gradient

    offset = weights - centre
    value, gradient = evaluate(offset)
    corrections: deque[_Correction] = deque(maxlen=6 if large else 10)
    scales = np.ones(len(weights))
    for _ in range(objective.max_iter):
        slope = gradient
        if has_l1:  # At zero, the penalty absorbs as much of the gradient as it can.
            slope = slope + np.where(offset == 0, np.clip(-slope, -l1, l1), l1 * np.sign(offset))
        if not slope.any():
            return centre + offset, True
        direction = _descent(slope, corrections, scales)
        if has_l1:
            direction[(offset == 0) & (l1 > 0) & (direction * slope >= 0)] = 0
        for _ in range(_HALVINGS):
            trial = offset + direction
            if has_l1:  # A weight stops at zero before it crosses.
                trial[(l1 > 0) & (trial * offset < 0)] = 0
            (new_value, new_gradient), step = evaluate(trial), trial - offset
            if new_value < value + _SUFFICIENT_DECREASE * min(slope @ step, 0):
                break
            direction /= 2
        else:
            return centre + offset, bool(objective.history)
        change = (new_gradient - gradient) * (step != 0)
        if (curvature := step @ change) > 0:
            corrections.append((step, change, curvature))
            scales = _rescaled(scales, *corrections[-1]) if large else scales
        offset, value, gradient = trial, new_value, new_gradient
        if objective.record(centre + offset, value):
            return centre + offset, True
    return centre + offset, False


def _rescaled(scales: np.ndarray, step: np.ndarray, change: np.ndarray, curvature: float) -> Any:
    """The inverse of the diagonal of the BFGS update, from the inverse of a diagonal Hessian."""
    hessian = change @ (scales * change) / curvature / scales
    expected = hessian * step
    return 1 / (hessian + change**2 / curvature - expected**2 / (step @ expected))


def _descent(slope: np.ndarray, corrections: deque[_Correction], scales: np.ndarray) -> np.ndarray:
    """Minus the inverse Hessian times `slope`, by the two-loop recursion."""
    from scipy.linalg.blas import daxpy  # adds a multiple in place, with no temporary array

    if not corrections:
        return -slope / np.linalg.norm(slope)
    result, shares = -slope, []
    for step, change, curvature in reversed(corrections):
        shares.append(step @ result / curvature)
        daxpy(change, result, a=-shares[-1])
    _, change, curvature = corrections[-1]
    result *= scales
    result *= curvature / (change @ (scales * change))
    for step, change, curvature in corrections:
        daxpy(step, result, a=shares.pop() - change @ result / curvature)
    return result
