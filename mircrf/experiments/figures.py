"""The numbers behind a run's plots. Each goes into results.json, and is drawn as `<name>.png`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Confusion:
    """`counts[true, predicted]`, in any unit."""

    name: str
    labels: Sequence[str]
    counts: np.ndarray


@dataclass(frozen=True)
class Curve:
    """A line for each of `series`, such as a score against the amount of training data."""

    name: str
    x_label: str
    y_label: str
    x: Sequence[float]
    series: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Weights:
    """`values[row, column]`."""

    name: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: np.ndarray


Figure = Confusion | Curve | Weights
