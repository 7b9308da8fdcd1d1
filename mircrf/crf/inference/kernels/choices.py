"""A choice among log scores, taken forwards and then differentiated.

Marginals are the gradient of log Z. So a recursion that `combine`s its choices on the way up
gets them by letting probability flow back down through `share`. With `best`, the same two passes
give the best structure's score and mark its parts with 1.
"""

import numpy as np

from mircrf.crf.inference.kernels.jit import kernel

_NEGLIGIBLE = -40.0  # exp of this vanishes beside 1


@kernel
def combine(terms: np.ndarray, n: int, best: bool) -> float:
    """The maximum or the log-sum-exp of ``terms[:n]``."""
    top = -np.inf
    for k in range(n):
        top = max(top, terms[k])
    if best or top == -np.inf:
        return top
    total = 0.0
    for k in range(n):
        if terms[k] - top > _NEGLIGIBLE:
            total += np.exp(terms[k] - top)
    return top + np.log(total)


@kernel
def share(terms: np.ndarray, n: int, best: bool, combined: float, mass: float) -> None:
    """Replace each of ``terms[:n]`` by its share of `mass`."""
    winner = 0
    for k in range(n if best else 0):
        if terms[k] > terms[winner]:
            winner = k
    for k in range(n):
        if best:
            terms[k] = mass if k == winner else 0.0
        else:
            excess = terms[k] - combined
            terms[k] = mass * np.exp(excess) if excess > _NEGLIGIBLE else 0.0
