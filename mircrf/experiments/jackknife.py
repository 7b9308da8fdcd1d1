"""Scores for each track, of measures such as AUC that only a whole test set has."""

from collections.abc import Callable, Mapping

import numpy as np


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
