"""The linear-chain CRF."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.checks import as_indices
from mircrf.crf.inference import chain
from mircrf.crf.inference.chain import ChainScores
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.labels import label_array
from mircrf.crf.models.log_linear import LogLinearModel
from mircrf.crf.models.tying import Weights


@dataclass(kw_only=True, eq=False, repr=False)
class ChainCRF(LogLinearModel):
    """A linear-chain CRF: one label a frame, each coupled to the one before."""

    stay_features: Sequence[int] | None = None
    observation_tying: ArrayLike | None = None
    transition_tying: ArrayLike | None = None
    bias_tying: ArrayLike | None = None
    start_tying: ArrayLike | None = None
    end_tying: ArrayLike | None = None
    stay_tying: ArrayLike | None = None

    def predict(self, X: Any, allowed: Any = None) -> list[np.ndarray]:
        """Return the most probable labels of each sequence, among those `allowed`."""

        def decode(scores: ChainScores, batch: Batch) -> list[np.ndarray]:
            best, path = chain.best_paths(_restrict(scores, batch), batch.offsets)
            batch.require_possible(best)
            return batch.split(label_array(self.labels_)[path])

        return self._apply(decode, X, allowed, "allowed")

    def predict_marginals(self, X: Any, allowed: Any = None) -> list[np.ndarray]:
        """Return P(y_t = label | x) as a (frames, labels) array for each sequence."""

        def marginalise(scores: ChainScores, batch: Batch) -> list[np.ndarray]:
            scores = _restrict(scores, batch)
            log_z, marginals = chain.expectations(scores, batch.offsets, transitions=False)
            batch.require_possible(log_z)
            unary = marginals.unary.astype(scores.unary.dtype, copy=False)
            return batch.split(unary if batch.targets is None else unary * batch.targets)

        return self._apply(marginalise, X, allowed, "allowed")

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        n = len(self.labels_)
        shapes: dict[str, tuple[int, ...]] = {"observation": (self.n_features_, n)}
        shapes |= {"bias": (n,), "start": (n,), "end": (n,), "transition": (n, n)}
        if self.stay_features is not None:
            as_indices(self.stay_features, "stay_features", ("columns",), self.n_features_)
            shapes["stay"] = (len(self.stay_features), n)
        return shapes

    def _potentials(self, weights: Weights, batch: Batch) -> ChainScores:
        unary = batch.features @ weights["observation"]
        unary += weights["bias"]
        unary[batch.offsets[:-1]] += weights["start"]
        unary[batch.offsets[1:] - 1] += weights["end"]
        stay = None
        if self.stay_features is not None:
            stay = batch.features[:, list(self.stay_features)] @ weights["stay"]
        return ChainScores(unary, weights["transition"], stay)

    def _infer(
        self, potentials: ChainScores, batch: Batch, *, clamp: bool
    ) -> tuple[np.ndarray, ChainScores]:
        if clamp:
            return chain.clamped_expectations(potentials, batch.offsets, batch.known, batch.targets)
        return chain.expectations(potentials, batch.offsets)

    def _counts(self, marginals: ChainScores, batch: Batch) -> Weights:
        counts = {
            "observation": batch.features.T @ marginals.unary,
            "bias": np.ones(len(marginals.unary), marginals.unary.dtype) @ marginals.unary,
            "start": marginals.unary[batch.offsets[:-1]].sum(axis=0),
            "end": marginals.unary[batch.offsets[1:] - 1].sum(axis=0),
            "transition": marginals.transition,
        }
        if self.stay_features is not None:
            counts["stay"] = batch.features[:, list(self.stay_features)].T @ marginals.stay
        return counts


def _restrict(scores: ChainScores, batch: Batch) -> ChainScores:
    if batch.targets is None:
        return scores
    return scores._replace(unary=np.where(batch.targets, scores.unary, -np.inf))
