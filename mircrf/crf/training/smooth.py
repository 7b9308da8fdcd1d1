"""SciPy's minimisers of smooth functions."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from mircrf.crf.training.objective import Objective


def lbfgs(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    converged = False

    def record(intermediate_result: Any) -> None:
        nonlocal converged
        converged = objective.record(intermediate_result.x, intermediate_result.fun)
        if converged:
            raise StopIteration

    options = {"maxiter": objective.max_iter, "ftol": 1e-15, "gtol": 1e-9, "maxls": 20}
    result = minimize(
        objective.smooth, weights, jac=True, method="L-BFGS-B", callback=record, options=options
    )
    # Stopping short of the limit means that rounding error hides any further descent.
    return result.x, converged or len(objective.history) < objective.max_iter
