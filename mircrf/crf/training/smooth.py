"""SciPy's minimisers of smooth functions."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from mircrf.crf.training.objective import Objective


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
