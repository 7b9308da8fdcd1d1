"""Moments of a Gaussian whose precision matrix is tridiagonal, in linear time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded


class Moments(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray  # of each frame with the one before
    log_pivots: np.ndarray  # which sum to the log determinant of the precision


def gaussian_moments(diagonal: np.ndarray, coupling: np.ndarray, drive: np.ndarray) -> Moments:
    """For the density proportional to ``exp(drive . y - y . Q y / 2)``.

    Q has the given `diagonal`, and ``Q[t - 1, t] = -coupling[t]``; ``coupling[0]`` is 0.
    """
    factor = cholesky_banded(np.stack([-coupling, diagonal]))
    from_left = factor[1] ** 2
    mirrored = np.stack([-np.roll(coupling[::-1], 1), diagonal[::-1]])
    from_right = cholesky_banded(mirrored)[1, ::-1] ** 2
    # Eliminating both sides of a frame leaves its marginal precision.
    variance = 1 / (from_left + from_right - diagonal)
    covariance = coupling / np.roll(from_left, 1) * variance
    mean = cho_solve_banded((factor, False), drive)
    return Moments(mean, variance, covariance, np.log(from_left))
