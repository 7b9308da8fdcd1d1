"""Intervals and tests. Their unit is the group, as an artist's tracks are not independent."""

import numpy as np

_RESAMPLES, _AT_A_TIME = 2000, 250
_EXACT_UP_TO = 13  # groups; a test of more draws as many random signs as this many have
_TIE = 1e-9


def bootstrap_interval(totals: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The 95% percentile interval of ``totals.sum() / weights.sum()``."""
    random, shape = np.random.default_rng(0), (_AT_A_TIME, len(totals))
    draws = (random.integers(len(totals), size=shape) for _ in range(_RESAMPLES // _AT_A_TIME))
    means = [totals[drawn].sum(1) / weights[drawn].sum(1) for drawn in draws]
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def sign_flip_test(differences: np.ndarray) -> float:
    """The two-sided p-value of a paired permutation test of their sum."""
    count = len(differences)
    if count <= _EXACT_UP_TO:
        flips = np.arange(2**count)[:, None] >> np.arange(count) & 1
    else:
        flips = np.random.default_rng(0).integers(2, size=(2**_EXACT_UP_TO, count), dtype=np.int8)
        flips[0] = 0  # what was observed counts too, so p is never 0
    sums = np.abs(differences.sum() - 2 * np.einsum("ij,j->i", flips, differences))
    return float(np.mean(sums >= sums[0] - _TIE * np.abs(differences).sum()))
