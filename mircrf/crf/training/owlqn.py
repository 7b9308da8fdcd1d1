"""Orthant-wise limited-memory quasi-Newton: L-BFGS under an L1 penalty, with exact zeros."""

from collections import deque

import numpy as np

from mircrf.crf.training.objective import Objective

_MEMORY, _HALVINGS, _SUFFICIENT_DECREASE = 10, 40, 1e-4


def owlqn(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    l1, centre = objective.l1, objective.centre

    def evaluate(offset: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective.smooth(centre + offset)
        return value + l1 @ np.abs(offset), gradient

    offset = weights - centre
    value, gradient = evaluate(offset)
    corrections: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    for _ in range(objective.max_iter):
        # The steepest slope. At zero, the penalty absorbs as much of the gradient as it can.
        slope = gradient + np.where(offset == 0, np.clip(-gradient, -l1, l1), l1 * np.sign(offset))
        if not slope.any():
            return centre + offset, True
        direction = -_inverse_hessian_times(slope, corrections)
        direction[(offset == 0) & (l1 > 0) & (direction * slope >= 0)] = 0
        for halvings in range(_HALVINGS):
            trial = offset + direction / 2**halvings
            trial[(l1 > 0) & (trial * offset < 0)] = 0  # A weight stops at zero before it crosses.
            new_value, new_gradient = evaluate(trial)
            if new_value < value + _SUFFICIENT_DECREASE * min(slope @ (trial - offset), 0):
                break
        else:
            return centre + offset, bool(objective.history)
        step = trial - offset
        change = np.where(step == 0, 0, new_gradient - gradient)
        if step @ change > 0:
            corrections.append((step, change))
        offset, value, gradient = trial, new_value, new_gradient
        if objective.record(centre + offset, value):
            return centre + offset, True
    return centre + offset, False


def _inverse_hessian_times(
    vector: np.ndarray, corrections: deque[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """The two-loop recursion over pairs of a step and the change in gradient that it caused."""
    if not corrections:
        return vector / np.linalg.norm(vector)
    result, shares = vector.copy(), []
    for step, change in reversed(corrections):
        shares.append(step @ result / (step @ change))
        result -= shares[-1] * change
    step, change = corrections[-1]
    result *= step @ change / (change @ change)
    for step, change in corrections:
        result += (shares.pop() - change @ result / (step @ change)) * step
    return result
