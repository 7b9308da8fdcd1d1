"""Intervals, tests and calibration. A test's unit is the group, such as an artist's tracks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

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


def pseudo_values(
    measure: Callable[[np.ndarray], Mapping[str, float]], count: int
) -> list[dict[str, float]]:
    """What each of `count` tracks adds to `measure(indices)`, found by leaving it out.

    Their mean is the measure of all the tracks, and their spread is its uncertainty, so means,
    intervals and paired tests work on them as on any score.
    """
    everything = np.arange(count)
    whole = measure(everything)
    if count < 2:
        return [dict(whole)] * count
    without = [measure(np.delete(everything, index)) for index in range(count)]
    values = np.array([[part.get(name, whole[name]) for name in whole] for part in without])
    shares = np.array(list(whole.values())) + (count - 1) * (values.mean(axis=0) - values)
    return [dict(zip(whole, row, strict=True)) for row in shares.tolist()]


def calibration(pairs: Any, bounds: Sequence[float], unit: str) -> list[dict[str, float]]:
    """From pairs of confidence and 0 or 1: each band's count, mean confidence and share right."""
    confidence, right = np.reshape(pairs, (-1, 2)).T
    bands = np.digitize(confidence, bounds)
    return [
        {unit: int(m.sum()), "confidence": confidence[m].mean(), "right": right[m].mean()}
        for m in (bands == band for band in np.unique(bands))
    ]


def calibration_error(bands: Sequence[Mapping[str, float]], unit: str) -> float | None:
    """The mean gap between confidence and accuracy, over the bands of `calibration`."""
    gaps = sum(band[unit] * abs(band["confidence"] - band["right"]) for band in bands)
    return float(gaps / sum(band[unit] for band in bands)) if bands else None
