"""An emotion model: a regression for each second, and a CRF over the regression's guesses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from mircrf.features.mood import COLUMNS, SETTINGS, MoodFrames
from mircrf.features.scaling import Scaling
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model
from mircrf.tasks.emotion.smoothing import SMOOTHERS, Chain, Continuous, Course

FORMAT_VERSION = 1
_REACH_SECONDS = 2


def step_times(count: int) -> np.ndarray:
    """The middle of each second."""
    return np.arange(count) + 0.5


def step_features(frames: MoodFrames) -> np.ndarray:
    times = step_times(max(round(frames.seconds), 1))
    return frames.between(times - _REACH_SECONDS, times + _REACH_SECONDS)


@dataclass(frozen=True)
class Regression:
    """Ridge regression. The last row of `weights` is the intercept."""

    scaling: Scaling
    weights: np.ndarray

    @classmethod
    def fit(cls, features: Sequence[np.ndarray], ratings: Sequence[np.ndarray], l2: float) -> Self:
        from sklearn.linear_model import Ridge

        scaling = Scaling.of(rows := np.concatenate(features))
        ridge = Ridge(l2).fit(scaling(rows), np.concatenate(ratings))
        return cls(scaling, np.vstack([ridge.coef_.T, ridge.intercept_]))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return self.scaling(features) @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True)
class EmotionModel:
    """`scaling` is that of the guesses. `provenance` records what the model was made from."""

    regression: Regression
    scaling: Scaling
    kind: str
    smoother: Continuous | Chain
    provenance: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(
        cls,
        regression: Regression,
        features: Sequence[np.ndarray],
        ratings: Sequence[np.ndarray],
        kind: str,
    ) -> Self:
        guesses = list(map(regression, features))
        scaling = Scaling.of(np.concatenate(guesses))
        smoother = SMOOTHERS[kind].fit([scaling(guess) for guess in guesses], ratings)
        return cls(regression, scaling, kind, smoother)

    def __call__(self, features: np.ndarray) -> Course:
        return self.smoother(self.scaling(self.regression(features)))

    def save(self, path: PathLike) -> None:
        crf_header, crf_arrays = self.smoother.state()
        header = {
            "features": SETTINGS,
            "type": self.kind,
            "provenance": self.provenance,
            "crf": crf_header,
        }
        arrays = {
            "feature_scaling": np.array(self.regression.scaling),
            "regression": self.regression.weights,
            "guess_scaling": np.array(self.scaling),
            **nested("crf", crf_arrays),
        }
        write_model(path, header, arrays, task="emotion", version=FORMAT_VERSION)


def load_model(path: PathLike) -> EmotionModel:
    return read_model(path, _build, task="emotion", version=FORMAT_VERSION)


def _build(header: dict[str, Any], arrays: Arrays) -> EmotionModel:
    if header["features"] != SETTINGS:
        raise ValueError(f"it needs the features {header['features']}")
    weights = arrays["regression"].astype(float)
    if weights.shape != (COLUMNS + 1, 2):
        raise ValueError("its regression expects other features")
    regression = Regression(Scaling.from_array(arrays["feature_scaling"], COLUMNS), weights)
    smoother = SMOOTHERS[header["type"]].from_state(header["crf"], within("crf", arrays))
    scaling = Scaling.from_array(arrays["guess_scaling"], 2)
    return EmotionModel(regression, scaling, header["type"], smoother, header["provenance"])
