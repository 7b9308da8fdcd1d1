"""The two CRFs that turn a guess for each step into a course: continuous, or over a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mircrf.crf import ChainCRF, ContinuousCRF
from mircrf.storage.model_file import Arrays

_LEVELS = 7  # of valence, and of arousal
_GUESS_L2 = 30  # a weight for each cell needs a stronger pull than the few of the moves


class Course(NamedTuple):
    """Each is (steps, 2), for valence and arousal."""

    mean: np.ndarray
    deviation: np.ndarray


@dataclass(frozen=True)
class Continuous:
    crf: ContinuousCRF

    @classmethod
    def fit(cls, guesses: Sequence[np.ndarray], ratings: Sequence[np.ndarray]) -> Self:
        return cls(ContinuousCRF(max_iter=500).fit(guesses, ratings))

    def __call__(self, guesses: np.ndarray) -> Course:
        [(mean, variance)] = self.crf.predict_marginals([guesses])
        return Course(mean, np.sqrt(variance))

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

    def __call__(self, guesses: np.ndarray) -> Course:
        """The mean under the marginals, which need not stay on the grid as the best path would."""
        [marginals] = self.crf.predict_marginals([guesses / _GUESS_L2**0.5])
        mean, square = marginals @ self.moments[:, 0], marginals @ self.moments[:, 1]
        return Course(mean, np.sqrt(np.maximum(square - mean**2, 0)))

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
