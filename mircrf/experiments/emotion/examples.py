"""A clip's features and its ratings, brought onto the same steps."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments.clips import Listed, Placement
from mircrf.features.mood import HARMONY_COLUMNS
from mircrf.io.ratings import Ratings
from mircrf.tasks.emotion.model import step_times

_OVERHANG_SECONDS = 2


@dataclass(frozen=True)
class Example:
    """`source` has the features at `times`. Systems are scored on the `ratings` as given."""

    placement: Placement
    source: np.ndarray
    times: np.ndarray
    ratings: Ratings
    estimates: dict[str, np.ndarray]

    @property
    def targets(self) -> np.ndarray:
        return resampled(self.ratings.values, self.ratings.times, self.times)

    def without_harmony(self) -> "Example":
        return replace(self, source=self.source[:, :-HARMONY_COLUMNS])


def resampled(values: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.transpose([np.interp(wanted, times, column) for column in values.T])


def as_example(clip: Listed, features: np.ndarray) -> Example:
    """Of a recording, only the stretch that is both heard and rated counts."""
    times, values = ratings = clip.item.read("ratings")
    if not isinstance(clip.source, Path):
        return Example(clip.placement, features, times, ratings, clip.item.read("estimates"))
    heard = times <= len(features) + _OVERHANG_SECONDS
    if heard.mean() < 0.5:
        problem = f"lasts {len(features)} s, but its ratings run to {times[-1]:g}"
        raise InputError(f"{clip.source}: {problem}; give their times in seconds")
    times, values = times[heard], values[heard]
    steps, margin = step_times(len(features)), np.diff(times).max(initial=1) / 2
    outside = np.maximum(np.maximum(times[0] - steps, steps - times[-1]), 0)
    rated = outside <= max(margin, outside.min())
    return Example(clip.placement, features[rated], steps[rated], Ratings(times, values), {})
