"""An emotion model: a regression for each second, smoothed by a continuous or a chain CRF."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mircrf.crf import ChainCRF, ContinuousCRF
from mircrf.features import FrontEnd
from mircrf.features.mood import MOOD_FRONT_END, MoodFrames
from mircrf.features.scaling import Scaling
from mircrf.storage.model_file import Arrays, Header, StoredModel, nested, within

_LEVELS = 7  # of valence, and of arousal
_GUESS_L2 = 30  # a weight for each cell needs a stronger pull than the few of the moves
_REACH_SECONDS = 2


class Trajectory(NamedTuple):
    """Each is (steps, 2), for valence and arousal."""

    mean: np.ndarray
    deviation: np.ndarray


@dataclass(frozen=True)
class Continuous:
    crf: ContinuousCRF

    @classmethod
    def fit(cls, guesses: Sequence[np.ndarray], ratings: Sequence[np.ndarray]) -> Self:
        return cls(ContinuousCRF(max_iter=500).fit(guesses, ratings))

    def __call__(self, guesses: np.ndarray) -> Trajectory:
        [(mean, variance)] = self.crf.predict_marginals([guesses])
        return Trajectory(mean, np.sqrt(variance))

    def check(self) -> None:
        if (self.crf.n_features_, self.crf.output_shape_) != (2, (2,)):
            raise ValueError("its CRF is not one of valence and arousal")


@dataclass(frozen=True)
class Chain:
    """A label for each cell of the plane. `moments` has each cell's mean rating and mean square."""

    crf: ChainCRF
    moments: np.ndarray

    @classmethod
    def fit(cls, guesses: Sequence[np.ndarray], ratings: Sequence[np.ndarray]) -> Self:
        """The levels hold equally many ratings, and a move is weighed by its size alone."""
        pooled = np.concatenate(ratings)
        edges = np.quantile(pooled, np.arange(1, _LEVELS) / _LEVELS, axis=0)

        def cells(values: np.ndarray) -> np.ndarray:
            return (values[:, None] > edges).sum(axis=1) @ [_LEVELS, 1]

        labels = np.unique(cells(pooled))
        members = (pooled[cells(pooled) == label] for label in labels)
        moments = np.array([[own.mean(axis=0), (own**2).mean(axis=0)] for own in members])
        valence, arousal = (np.abs(level - level[:, None]) for level in np.divmod(labels, _LEVELS))
        crf = ChainCRF(
            labels=labels.tolist(),
            transition_tying=valence * _LEVELS + arousal,
            start_tying=-1,
            end_tying=-1,
            tol=1e-3,
        )
        inputs = [one / _GUESS_L2**0.5 for one in guesses]
        return cls(crf.fit(inputs, list(map(cells, ratings))), moments)

    def __call__(self, guesses: np.ndarray) -> Trajectory:
        """The mean under the marginals, which need not stay on the grid as the best path would."""
        [marginals] = self.crf.predict_marginals([guesses / _GUESS_L2**0.5])
        mean, square = marginals @ self.moments[:, 0], marginals @ self.moments[:, 1]
        return Trajectory(mean, np.sqrt(np.maximum(square - mean**2, 0)))

    def check(self) -> None:
        if (self.crf.n_features_, self.moments.shape) != (2, (len(self.crf.labels_), 2, 2)):
            raise ValueError("its CRF is not one of valence and arousal")


SMOOTHERS: dict[str, type[Continuous] | type[Chain]] = {"chain": Chain, "continuous": Continuous}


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


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"], header["smoother"] = header["features"], {"crf": header["crf"]}
    header["regression"], header["scaling"] = {"scaling": {}}, {}
    for old, new in (("feature_scaling", "regression/scaling"), ("guess_scaling", "scaling")):
        arrays[f"{new}/mean"], arrays[f"{new}/deviation"] = arrays[old]
    arrays["regression/weights"] = arrays["regression"]
    if header["type"] == "chain":
        arrays["smoother/moments"] = arrays.pop("crf/moments")
    arrays |= nested("smoother/crf", within("crf", arrays))


@dataclass(frozen=True)
class EmotionModel(StoredModel):
    """`scaling` is that of the guesses. `fit` gives it no front end."""

    TASK, UPGRADES = "emotion", (_from_format_1,)

    regression: Regression
    scaling: Scaling
    smoother: Continuous | Chain
    front_end: FrontEnd[MoodFrames] | None = MOOD_FRONT_END  # None if fitted on a plain table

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
        return cls(regression, scaling, smoother, front_end=None)

    def __call__(self, features: np.ndarray) -> Trajectory:
        return self.smoother(self.scaling(self.regression(features)))

    def check(self) -> None:
        rows = len(self.regression.scaling.mean) + 1
        if self.regression.weights.shape != (rows, 2) or len(self.scaling.mean) != 2:
            raise ValueError("its regression expects other features")


load_model = EmotionModel.load
