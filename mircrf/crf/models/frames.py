"""The weights with which a frame scores a label, common to the models of sequences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.checks import as_indices, to_dense
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.tying import Weights


@dataclass(kw_only=True, eq=False, repr=False)
class FrameTying:
    """The options that tie the usual blocks of weights, as `ChainCRF` describes."""

    observation_tying: ArrayLike | None = None
    bias_tying: ArrayLike | None = None
    start_tying: ArrayLike | None = None
    end_tying: ArrayLike | None = None
    transition_tying: ArrayLike | None = None


def frame_shapes(n_features: int, n_labels: int) -> Shapes:
    each = (n_labels,)
    return {"observation": (n_features, n_labels), "bias": each, "start": each, "end": each}


def frame_scores(weights: Weights, batch: Batch) -> np.ndarray:
    """``x_t . observation + bias``, plus start and end at the ends of each sequence."""
    unary = batch.features @ weights["observation"]
    unary += weights["bias"]
    unary[batch.offsets[:-1]] += weights["start"]
    unary[batch.offsets[1:] - 1] += weights["end"]
    return unary


def frame_counts(marginals: np.ndarray, batch: Batch) -> Weights:
    return {
        "observation": batch.features.T @ marginals,
        "bias": np.ones(len(marginals), marginals.dtype) @ marginals,  # faster than a sum
        "start": marginals[batch.offsets[:-1]].sum(axis=0),
        "end": marginals[batch.offsets[1:] - 1].sum(axis=0),
    }


def count_columns(chosen: Sequence[int], name: str, n_features: int) -> int:
    return len(as_indices(chosen, name, ("columns",), n_features))


def columns(batch: Batch, chosen: ArrayLike) -> np.ndarray:
    """Some columns of the features, as a dense array of shape (frames, *chosen.shape)."""
    return to_dense(batch.features[:, np.ravel(chosen)]).reshape(-1, *np.shape(chosen))
