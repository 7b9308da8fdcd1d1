"""The weights with which a frame scores a label, common to the models of sequences."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.checks import as_indices, is_sparse, to_dense
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError

_SMALL = 2**15  # weights, beyond which packing them repays its cost


@dataclass(kw_only=True, eq=False, repr=False)
class FrameTying:
    """The options that tie the usual blocks of weights, as `ChainCRF` describes."""

    observation_tying: ArrayLike | None = None
    bias_tying: ArrayLike | None = None
    start_tying: ArrayLike | None = None
    end_tying: ArrayLike | None = None
    transition_tying: ArrayLike | None = None

    def top_features(self: Any, label: Any, n: int = 10) -> list[tuple[Any, float]]:
        """Return the `n` features that weigh most for `label`, or with a negative `n` against it.

        Each is a name from the feature dictionaries, or else a column of X, with its weight.
        """
        self._require_fitted()
        is_plain = self._shapes()["observation"] == (self.n_features_, len(self.labels_))
        if label not in self.labels_ or not is_plain or "landmarks_" in vars(self):
            raise InputError(f"this {type(self).__name__} has no weights of features for {label!r}")
        weights = self.weights_["observation"][:, self.labels_.index(label)]
        names = {column: name for name, column in vars(self).get("vocabulary_", {}).items()}
        ranked = np.argsort(-np.sign(n) * weights, kind="stable")[: abs(n)].tolist()
        return [(names.get(column, column), float(weights[column])) for column in ranked]


def frame_shapes(n_features: int, n_labels: int) -> Shapes:
    each = (n_labels,)
    return {"observation": (n_features, n_labels), "bias": each, "start": each, "end": each}


def frame_scores(weights: Weights, batch: Batch) -> np.ndarray:
    """``x_t . observation + bias``, plus start and end at the ends of each sequence."""
    if _suits_kernels(batch, weights["bias"]):
        from mircrf.crf.inference.kernels.product import affine

        unary = affine(batch.features, weights["observation"], weights["bias"])
    else:
        unary = batch.features @ weights["observation"]
        unary += weights["bias"]
    unary[batch.offsets[:-1]] += weights["start"]
    unary[batch.offsets[1:] - 1] += weights["end"]
    return unary


def frame_counts(marginals: np.ndarray, batch: Batch) -> Weights:
    if _suits_kernels(batch, marginals[0]):
        from mircrf.crf.inference.kernels.product import transposed_affine

        observation, bias = transposed_affine(batch.features, np.ascontiguousarray(marginals))
    else:
        observation, bias = batch.features.T @ marginals, np.ones_like(marginals[:, 0]) @ marginals
    return {
        "observation": observation,
        "bias": bias,
        "start": marginals[batch.offsets[:-1]].sum(axis=0),
        "end": marginals[batch.offsets[1:] - 1].sum(axis=0),
    }


def _suits_kernels(batch: Batch, row: np.ndarray) -> bool:
    """Whether our products beat BLAS's and SciPy's, given a `row` with a cell for each label."""
    x = batch.features
    is_small = is_sparse(x) or (x.flags.c_contiguous and x.shape[1] * len(row) < _SMALL)
    return batch.is_reused and is_small and x.dtype == row.dtype


def count_columns(chosen: Sequence[int], name: str, n_features: int) -> int:
    return len(as_indices(chosen, name, ("columns",), n_features))


def columns(batch: Batch, chosen: ArrayLike) -> np.ndarray:
    """Some columns of the features, as a dense array of shape (frames, *chosen.shape)."""
    return to_dense(batch.features[:, np.ravel(chosen)]).reshape(-1, *np.shape(chosen))
