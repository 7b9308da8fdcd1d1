"""Multiclass logistic regression, also known as the maximum-entropy classifier."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf import checks
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.discrete import Classifier
from mircrf.crf.models.log_linear import Callback, Shapes
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class ClassScores(NamedTuple):
    unary: np.ndarray  # (examples, labels)


def normalise(scores: np.ndarray, *, best: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The log-sum-exp and softmax of each row, or its maximum and a 1 at its `best` entry."""
    top = scores.max(axis=1, keepdims=True)
    if best:
        winners = np.arange(scores.shape[1]) == scores.argmax(axis=1, keepdims=True)
        return top[:, 0].astype(float), winners.astype(scores.dtype)
    odds = np.exp(scores - top)
    total = odds.sum(axis=1, keepdims=True)
    return (np.log(total, dtype=float) + top)[:, 0], odds / total


class LogisticRegression(Classifier):
    """P(y | x) is proportional to ``exp(x . observation[:, y] + bias[y])``.

    X is one (examples, dims) array, dense or sparse. y is a list of labels, or a boolean
    (examples, labels) array of those allowed. The bias is not penalised, so scikit-learn's ``C``
    is ``1 / l2``.

    Parameters
    ----------
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads, observation_tying, bias_tying
        As for `ChainCRF`. The trainer may also be "newton".
    """

    observation_tying: ArrayLike | None = None
    bias_tying: ArrayLike | None = None

    _TRAINERS = (*Classifier._TRAINERS, "newton")
    _UNPENALISED = ("bias",)

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        initial_weights: Mapping[str, Any] | None = None,
        shrink_to_initial: bool = False,
        callback: Callback | None = None,
    ) -> Self:
        """As `ChainCRF.fit`. An example counts as many times as its `sample_weight`."""
        if y is None:
            raise InputError("fit requires y to be passed, but the target y is None")
        y = np.asarray(y) if hasattr(y, "__array__") else y
        if isinstance(y, np.ndarray) and y.shape[1:] == (1,) and y.dtype != bool:
            from sklearn.utils.validation import column_or_1d

            y = column_or_1d(y, warn=True)
        return self._fit((X, y, sample_weight), initial_weights, shrink_to_initial, callback)

    def _inputs(self, X: Any, n_features: int | None) -> checks.Matrix:
        return checks.as_rows(X, n_features, self)

    def _n_dims(self) -> int:
        return self.n_features_

    def _shapes(self) -> Shapes:
        return {"observation": (self._n_dims(), len(self.labels_)), "bias": (len(self.labels_),)}

    def _potentials(self, weights: Weights, batch: Batch) -> ClassScores:
        return ClassScores(batch.features @ weights["observation"] + weights["bias"])

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        totals, marginals = normalise(potentials.unary, best=best)
        return totals, ClassScores(marginals)

    def _posteriors(self, marginals: ClassScores, batch: Batch) -> np.ndarray:
        return marginals.unary

    def _counts(self, marginals: ClassScores, batch: Batch) -> Weights:
        return {"observation": batch.features.T @ marginals.unary, "bias": marginals.unary.sum(0)}

    def _curvature(self, potentials: Any, batch: Batch) -> Callable[[Any], ClassScores]:
        free = self._infer(potentials, batch)[1].unary
        clamped = self._infer_clamped(potentials, batch)[1].unary

        def covariance(p: np.ndarray, direction: np.ndarray) -> np.ndarray:
            return p * (direction - (p * direction).sum(axis=1, keepdims=True))

        return lambda d: ClassScores(covariance(free, d.unary) - covariance(clamped, d.unary))
