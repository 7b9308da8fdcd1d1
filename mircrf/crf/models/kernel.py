"""Kernel models by the Nystrom method: linear models on a finite basis of the kernel's space."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from mircrf.crf import checks
from mircrf.crf.checks import Matrix
from mircrf.crf.models.batch import Dataset, stack
from mircrf.crf.models.chain import ChainCRF
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.logistic import LogisticRegression
from mircrf.errors import InputError, MircrfWarning

_CANDIDATES = 200
_NOISE = 1e-8  # Directions of the kernel's space shorter than this are rounding error.


class KernelBasis(DiscreteModel):
    """Replaces x by ``k(x, landmarks) @ projection``, with ``k(a, b) = exp(-gamma |a - b|^2)``.

    The projection makes the basis orthonormal, so `l2` penalises the kernel's own norm.
    """

    gamma: float | None = None
    n_landmarks: int = 300

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        super()._learn_structure(data, y)
        rows = checks.to_dense(stack(data.X) if isinstance(data.X, list) else data.X)
        variance = np.average((rows - np.average(rows, 0, data.weights)) ** 2, 0, data.weights)
        self.gamma_ = 1 / float(variance.sum() or 1) if self.gamma is None else self.gamma
        self.landmarks_ = rows[self._choose_landmarks(rows, y)].astype(float)
        lengths, axes = np.linalg.eigh(self._kernel(self.landmarks_, self.landmarks_))
        self.projection_ = axes[:, lengths > _NOISE] / np.sqrt(lengths[lengths > _NOISE])

    def _choose_landmarks(self, rows: np.ndarray, y: Any) -> Any:
        return np.random.default_rng(self.seed).permutation(len(rows))[: self.n_landmarks]

    def _kernel(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        centre = others.mean(axis=0, dtype=float)  # Squares of large offsets would cancel.
        rows, others = rows - centre, others - centre
        distances = (rows**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * rows @ others.T
        return np.exp(-self.gamma_ * np.maximum(distances, 0))

    def _transform(self, data: Dataset) -> Dataset:
        def embed(x: Matrix) -> np.ndarray:
            return (self._kernel(checks.to_dense(x), self.landmarks_) @ self.projection_).astype(
                x.dtype
            )

        return replace(
            data, X=list(map(embed, data.X)) if isinstance(data.X, list) else embed(data.X)
        )

    def _n_dims(self) -> int:
        return self.projection_.shape[1]

    def _check_options(self) -> None:
        super()._check_options()
        checks.check_count(self.n_landmarks, "n_landmarks")
        if self.gamma is not None:
            checks.check_non_negative(self.gamma, "gamma")

    def _check_learned(self) -> None:
        checks.check_non_negative(self.gamma_, "gamma")
        checks.as_finite(self.landmarks_, "landmarks", ("landmarks", self.n_features_))
        checks.as_finite(self.projection_, "projection", (len(self.landmarks_), "axes"))
        super()._check_learned()


class KernelCRF(KernelBasis, ChainCRF):
    """A `ChainCRF` whose frames score labels through a Gaussian kernel.

    Parameters
    ----------
    gamma : float, optional
        In ``exp(-gamma |a - b|^2)``. By default the inverse of the features' total variance.
    n_landmarks : int
        How many training frames, drawn from `seed`, span the functions that can be learned.
    others
        As for `ChainCRF`, except that columns of X cannot be stay or transition features.
    """

    def _check_options(self) -> None:
        super()._check_options()
        if self.stay_features is not None or self.transition_features is not None:
            raise InputError("a KernelCRF takes neither stay_features nor transition_features")


class KernelLogisticRegression(KernelBasis, LogisticRegression):
    """A `LogisticRegression` through a Gaussian kernel; exact if every example is a landmark.

    Parameters
    ----------
    gamma, n_landmarks
        As for `KernelCRF`.
    import_vectors : bool
        Pick each landmark for what it adds to the fit, as the import vector machine does, and
        stop when none adds a thousandth. Far fewer are needed than when drawn at random.
    others
        As for `LogisticRegression`.
    """

    import_vectors: bool = False

    def _choose_landmarks(self, rows: np.ndarray, y: Any) -> Any:
        if not self.import_vectors:
            return super()._choose_landmarks(rows, y)
        random, chosen = np.random.default_rng(self.seed), list[int]()
        allowed = self._targets(Dataset(rows), y, "y")
        basis = np.zeros((len(rows), 1))  # A model needs a column; this one explains nothing.
        model = LogisticRegression(labels=range(allowed.shape[1]), l2=self.l2, max_iter=30)
        weights = None
        while len(chosen) < self.n_landmarks:
            with warnings.catch_warnings(action="ignore", category=MircrfWarning):
                model.fit(basis, allowed, initial_weights=weights)
            p = model.predict_marginals(basis)
            residual = model.predict_marginals(basis, allowed) - p
            # What each candidate adds to the basis, and what one Newton step along it would gain.
            candidates = random.permutation(len(rows))[:_CANDIDATES]
            novel = self._kernel(rows, rows[candidates]) - basis @ basis[candidates].T
            lengths = novel[candidates, np.arange(len(candidates))]
            novel *= (lengths > _NOISE) / np.sqrt(np.maximum(lengths, _NOISE))
            curvature = (novel**2).T @ (p * (1 - p)) + self.l2 + _NOISE
            gains = ((novel.T @ residual) ** 2 / curvature).sum(axis=1) / 2
            if chosen and gains.max() <= -1e-3 * model.log_likelihood(basis, allowed).sum():
                break
            chosen.append(candidates[gains.argmax()])
            basis = np.column_stack([basis, novel[:, gains.argmax()]])
            grown = np.pad(model.weights_["observation"], [(0, 1), (0, 0)])
            weights = model.weights_ | {"observation": grown}
        return chosen
