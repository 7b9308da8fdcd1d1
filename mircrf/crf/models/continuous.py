"""The continuous CRF, for real-valued outputs that vary smoothly."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from mircrf.crf import checks
from mircrf.crf.models import frames
from mircrf.crf.models.batch import Batch, Dataset
from mircrf.crf.models.log_linear import GRADIENT_TRAINERS, LogLinearModel, Shapes
from mircrf.crf.models.tying import Weights

# A line search may try anything. Beyond these, the precision matrix would lose its last digit.
_LARGEST_LOG_PRECISION, _LARGEST_LOG_SMOOTHNESS = 100, 25


class ContinuousScores(NamedTuple):
    """Each is (frames, outputs): the potentials, or a gradient in them."""

    guess: np.ndarray
    log_precision: np.ndarray
    log_smoothness: np.ndarray


class Moments(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray  # of each frame with the one before
    log_pivots: np.ndarray  # which sum to the log determinant of the precision


class ContinuousCRF(LogLinearModel):
    """A Gaussian over sequences that follow a regression but resist change. For each output::

        -2 score = a sum_t (y_t - x_t . observation - bias)^2 + a sum_t>0 s_t (y_t - y_t-1)^2
        a = exp(precision),  s_t = exp(smoothness + z_t . smoothness_feature)

    Here y is standardised by `centre_` and `spread_`, its mean and deviation in training, so
    that its unit does not matter.

    X is as for `ChainCRF`. An item of y is (frames,) or (frames, outputs); predictions match it.

    Parameters
    ----------
    smoothness_features : list of int, optional
        Columns z of X that tell how much the output may change on the step into their frame.
    l2, l1, trainer, max_iter, tol, seed, n_threads
        As for `ChainCRF`. The bias is not penalised.
    """

    smoothness_features: Sequence[int] | None = None

    _TRAINERS = GRADIENT_TRAINERS
    _UNPENALISED = ("bias",)

    def predict(self, X: Any) -> list[np.ndarray]:
        """Return the most probable outputs of each sequence, which are also the mean."""
        return [mean for mean, _ in self.predict_marginals(X)]

    def predict_marginals(self, X: Any) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the mean and the variance of every frame's outputs, for each sequence."""

        def moments(scores: ContinuousScores, batch: Batch) -> list[Any]:
            found = _moments(scores.guess, *_stiffness(scores, batch))
            parts = (batch.split(part.reshape(-1, *self.output_shape_)) for part in found[:2])
            return list(zip(*parts, strict=True))

        return self._apply(moments, X, None)

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        super()._learn_structure(data, y)
        self.output_shape_ = checks.as_array(y[0], "y of sequence 0", "biuf", "numbers").shape[1:2]
        outputs = np.concatenate(self._targets(data, y, "y"))
        self.centre_ = outputs.mean(axis=0)
        self.spread_ = np.where(np.ptp(outputs, axis=0) > 0, outputs.std(axis=0), 1)

    def _targets(self, data: Dataset, y: Any, name: str) -> list[np.ndarray]:
        targets = []
        for index, one in enumerate(checks.as_list(y, name, len(data.lengths))):
            shape = (data.lengths[index], *self.output_shape_)
            values = checks.as_finite(one, f"{name} of sequence {index}", shape)
            targets.append(values.reshape(len(values), -1).astype(float))
        return targets

    def _width(self) -> int:
        return self.output_shape_[0] if self.output_shape_ else 1

    def _check_learned(self) -> None:
        super()._check_learned()
        checks.as_finite([self.centre_, self.spread_], "centre and spread", (2, self._width()))

    def _shapes(self) -> Shapes:
        dims, n = self.n_features_, self._width()
        shapes: Shapes = {"observation": (dims, n)}
        shapes |= dict.fromkeys(["bias", "precision", "smoothness"], (n,))
        if self.smoothness_features is not None:
            count = frames.count_columns(self.smoothness_features, "smoothness_features", dims)
            shapes["smoothness_feature"] = (count, n)
        return shapes

    def _potentials(self, weights: Weights, batch: Batch) -> ContinuousScores:
        guess = batch.features @ weights["observation"] + weights["bias"]
        guess = self.centre_ + self.spread_ * guess
        precision, smoothness = (
            np.full(guess.shape, weights[k], float) for k in ("precision", "smoothness")
        )
        if self.smoothness_features is not None:
            chosen = frames.columns(batch, self.smoothness_features)
            smoothness += chosen @ weights["smoothness_feature"]
        return ContinuousScores(guess, precision - 2 * np.log(self.spread_), smoothness)

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        """A Gaussian's log Z is the score of its mean, plus the log of its volume."""
        precision, coupling = _stiffness(potentials, batch)
        mean, variance, covariance, log_pivots = _moments(potentials.guess, precision, coupling)
        totals, gradient = _score(mean, potentials, batch)
        step_variance = variance + np.roll(variance, 1, axis=0) - 2 * covariance
        gradient.log_precision[:] -= (precision * variance + coupling * step_variance) / 2
        gradient.log_smoothness[:] -= coupling * step_variance / 2
        volume = (np.log(2 * np.pi) - log_pivots).sum(axis=1) / 2
        return totals + np.add.reduceat(volume, batch.offsets[:-1]), gradient

    def _infer_clamped(self, potentials: Any, batch: Batch, *, best: bool = False) -> Any:
        return _score(batch.targets, potentials, batch)

    def _counts(self, marginals: ContinuousScores, batch: Batch) -> Weights:
        counts = dict(zip(["bias", "precision", "smoothness"], np.sum(marginals, 1), strict=True))
        counts["observation"] = batch.features.T @ marginals.guess * self.spread_
        counts["bias"] = counts["bias"] * self.spread_
        if self.smoothness_features is not None:
            chosen = frames.columns(batch, self.smoothness_features)
            counts["smoothness_feature"] = chosen.T @ marginals.log_smoothness
        return counts


def _stiffness(scores: ContinuousScores, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """How hard each output is pulled towards its guess, and towards the frame before."""
    limit = _LARGEST_LOG_PRECISION
    precision = np.exp(np.clip(scores.log_precision, -limit, limit))
    coupling = precision * np.exp(np.minimum(scores.log_smoothness, _LARGEST_LOG_SMOOTHNESS))
    coupling[batch.offsets[:-1]] = 0
    return precision, coupling


def _moments(guess: np.ndarray, precision: np.ndarray, coupling: np.ndarray) -> Moments:
    """Uncoupled at their ends, all sequences and outputs make one tridiagonal system."""
    diagonal = precision + coupling + np.roll(coupling, -1, axis=0)
    flat = _tridiagonal_moments(
        *(part.ravel("F") for part in (diagonal, coupling, precision * guess))
    )
    return Moments(*(part.reshape(guess.shape, order="F") for part in flat))


def _score(y: np.ndarray, scores: ContinuousScores, batch: Batch) -> tuple[Any, ContinuousScores]:
    """Each sequence's score at `y`, and its gradient in the potentials."""
    precision, coupling = _stiffness(scores, batch)
    roughness = -coupling * (y - np.roll(y, 1, axis=0)) ** 2 / 2
    score = roughness - precision * (y - scores.guess) ** 2 / 2
    gradient = ContinuousScores(precision * (y - scores.guess), score, roughness)
    return np.add.reduceat(score.sum(axis=1), batch.offsets[:-1]), gradient


def _tridiagonal_moments(diagonal: np.ndarray, coupling: np.ndarray, drive: np.ndarray) -> Moments:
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
