"""A chain CRF whose paths follow the edges of a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.inference.graph import GraphScores, infer, label_marginals
from mircrf.crf.inference.state_graph import StateGraph
from mircrf.crf.models import frames
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.paths import PathModel
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class SparseChainCRF(frames.FrameTying, PathModel):
    """A chain CRF over a `StateGraph`. A frame costs as much as the graph has edges.

    A path takes one edge a frame. With y_t the label of its state, k_t the kind of the edge into
    it, and z_t the transition features, its score is::

        start[y_0] + end[y_last] + sum_t x_t . observation[:, y_t] + bias[y_t]
            + sum_t>0 transition[k_t] + z_t . transition_feature[:, k_t]

    X and y are as for `ChainCRF`. Targets speak of labels only: which of the states with that
    label a path took is summed out. Since the weights do not mention states either, a fitted
    model decodes on any other graph with the same labels and kinds, through `set_params`.

    Parameters
    ----------
    graph : StateGraph
    transition_features : list of int, optional
        Columns of X that also weigh each kind of edge.
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads, and one tying for each block
        As for `ChainCRF`.
    """

    graph: StateGraph
    transition_features: Sequence[int] | None = None
    transition_feature_tying: ArrayLike | None = None

    _CONSTRAINTS = "the graph and the labels allowed"

    def predict_states(
        self, X: Any, allowed: Any = None, *, beam: float | None = None
    ) -> list[np.ndarray]:
        """Like `predict`, but return the number of each frame's state in the graph."""
        return self._apply(lambda p, b: b.split(self._best_states(p, b, beam)), X, allowed)

    def _state_names(self) -> np.ndarray:
        return super()._state_names()[self.graph.labels]

    def _as_graph(self, scores: GraphScores) -> tuple[StateGraph, GraphScores]:
        return self.graph, scores

    def _learn_structure(self, data: Any, y: Any) -> None:
        super()._learn_structure(data, y)
        self.n_kinds_ = int(self.graph.kinds.max()) + 1

    def _check_options(self) -> None:
        super()._check_options()
        if not isinstance(self.graph, StateGraph):
            raise InputError(f"graph must be a StateGraph, not a {type(self.graph).__name__}")

    def _width(self) -> int:
        return len(self.labels_) + (0 if self.transition_features is None else self.n_kinds_)

    def _shapes(self) -> Shapes:
        self.graph._require_within(len(self.labels_), self.n_kinds_, "the model")
        dims = self.n_features_
        shapes = frames.frame_shapes(dims, len(self.labels_)) | {"transition": (self.n_kinds_,)}
        if self.transition_features is not None:
            count = frames.count_columns(self.transition_features, "transition_features", dims)
            shapes["transition_feature"] = (count, self.n_kinds_)
        return shapes

    def _potentials(self, weights: Weights, batch: Batch) -> GraphScores:
        varying = None
        if self.transition_features is not None:
            varying = (
                frames.columns(batch, self.transition_features) @ weights["transition_feature"]
            )
        unary = frames.frame_scores(weights, batch)
        return GraphScores(unary, weights["transition"][self.graph.kinds], varying)

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        return infer(self.graph, potentials, batch.offsets, best=best)

    def _infer_labels(self, potentials: Any, batch: Batch) -> tuple[Any, Any]:
        return label_marginals(self.graph, potentials, batch.offsets)

    def _counts(self, marginals: GraphScores, batch: Batch) -> Weights:
        counts = frames.frame_counts(marginals.unary, batch)
        counts["transition"] = np.bincount(self.graph.kinds, marginals.transition, self.n_kinds_)
        if self.transition_features is not None:
            chosen = frames.columns(batch, self.transition_features)
            counts["transition_feature"] = chosen.T @ marginals.varying
        return counts
