"""An emotion model: a regression for each second, smoothed by a continuous or a chain CRF."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from mircrf.crf import ChainCRF, ContinuousCRF
from mircrf.features.mood import COLUMNS, SETTINGS, MoodFrames
from mircrf.features.scaling import Scaling
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model

_LEVELS = 7  # of valence, and of arousal
_GUESS_L2 = 30  # a weight for each cell needs a stronger pull than the few of the moves
FORMAT_VERSION = 1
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

    def state(self) -> tuple[dict[str, Any], Arrays]:
        return self.crf._get_state()

    @classmethod
    def from_state(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        crf = ContinuousCRF._from_state(header, arrays)
        if (crf.n_features_, crf.output_shape_) != (2, (2,)):
            raise ValueError("its CRF is not one of valence and arousal")
        return cls(crf)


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

    def state(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = self.crf._get_state()
        return header, arrays | {"moments": self.moments}

    @classmethod
    def from_state(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        crf = ChainCRF._from_state(header, arrays)
        if (crf.n_features_, arrays["moments"].shape) != (2, (len(crf.labels_), 2, 2)):
            raise ValueError("its CRF is not one of valence and arousal")
        return cls(crf, arrays["moments"])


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

    def __call__(self, features: np.ndarray) -> Trajectory:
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
