"""CRFs with hidden states: one label for a whole sequence, or one for each frame."""

from typing import Any

import numpy as np

from mircrf.crf.inference.graph import GraphScores, infer, label_marginals
from mircrf.crf.inference.state_graph import StateGraph
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.chain import ChainCRF
from mircrf.crf.models.discrete import Classifier, HiddenStates
from mircrf.crf.models.labels import label_array
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class HiddenCRF(HiddenStates, Classifier):
    """One label for a sequence, summed over paths h of hidden states with the score::

        sum_t x_t . observation[:, h_t] + bias[y, h_t] + transition[y, h_t-1, h_t]

    X is a list of (frames, dims) arrays. y has a label for each, or is a boolean (sequences,
    labels) array of those allowed.

    Parameters
    ----------
    n_hidden : int
        Hidden states for each label.
    n_starts : int
        How often to train from a new start, drawn from `seed`. The lowest objective wins.
    observation_per_label : bool
        Give each label observation weights of its own: ``observation[:, y, h_t]``.
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads
        As for `ChainCRF`.
    """

    observation_per_label: bool = False

    def _shapes(self) -> Shapes:
        states = (len(self.labels_), self.n_hidden)
        observed = states if self.observation_per_label else states[1:]
        return {
            "observation": (self.n_features_, *observed),
            "bias": states,
            "transition": (*states, self.n_hidden),
        }

    def _potentials(self, weights: Weights, batch: Batch) -> GraphScores:
        evidence = batch.features @ weights["observation"].reshape(self.n_features_, -1)
        unary = evidence.reshape(len(evidence), -1, self.n_hidden) + weights["bias"]
        return GraphScores(unary.reshape(len(unary), -1), weights["transition"].ravel())

    def _graph(self) -> StateGraph:
        """One chain for each label, side by side, with no edge between them."""
        label, source, target = np.indices(self._shapes()["transition"]).reshape(3, -1)
        return StateGraph(label * self.n_hidden + source, label * self.n_hidden + target)

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        return infer(self._graph(), potentials, batch.offsets, best=best)

    def _infer_labels(self, potentials: Any, batch: Batch) -> tuple[Any, Any]:
        return label_marginals(self._graph(), potentials, batch.offsets)

    def _restrict(self, potentials: GraphScores, batch: Batch) -> GraphScores:
        if batch.targets is None:
            return potentials
        allowed = batch.targets.repeat(self.n_hidden, axis=1).repeat(np.diff(batch.offsets), axis=0)
        return potentials._replace(unary=np.where(allowed, potentials.unary, -np.inf))

    def _posteriors(self, marginals: GraphScores, batch: Batch) -> np.ndarray:
        first_frames = marginals.unary[batch.offsets[:-1]]
        posteriors = first_frames.reshape(len(first_frames), -1, self.n_hidden).sum(axis=2)
        return posteriors if batch.targets is None else posteriors * batch.targets

    def _counts(self, marginals: GraphScores, batch: Batch) -> Weights:
        states = marginals.unary.reshape(len(marginals.unary), -1, self.n_hidden)
        observed = marginals.unary if self.observation_per_label else states.sum(axis=1)
        return {
            "observation": batch.features.T @ observed,
            "bias": states.sum(axis=0),
            "transition": marginals.transition,
        }


class LatentDynamicCRF(HiddenStates, ChainCRF):
    """A `ChainCRF` over hidden states, of which label y owns ``y * n_hidden`` and the next few.

    Weights and tyings have a state wherever those of `ChainCRF` have a label. `predict_n_best`
    ranks paths of states, so two of them may show the same labels.

    Parameters
    ----------
    n_hidden, n_starts
        As for `HiddenCRF`.
    others
        As for `ChainCRF`.
    """

    def predict(
        self, X: Any, allowed: Any = None, *, beam: float | None = None
    ) -> list[np.ndarray]:
        """Return each frame's most probable label, since the most probable sequence is NP-hard."""
        if beam is not None:
            raise InputError("a LatentDynamicCRF predicts from marginals, so it takes no beam")
        marginals = self.predict_marginals(X, allowed)
        return [label_array(self.labels_)[one.argmax(axis=1)] for one in marginals]

    def _n_states(self) -> int:
        return len(self.labels_) * self.n_hidden

    def _state_names(self) -> np.ndarray:
        return super()._state_names().repeat(self.n_hidden)

    def _mask(self, target: Any, length: int, where: str) -> np.ndarray:
        return super()._mask(target, length, where).repeat(self.n_hidden, axis=1)

    def _posteriors(self, marginals: Any, batch: Batch) -> list[np.ndarray]:
        states = super()._posteriors(marginals, batch)
        return [one.reshape(len(one), -1, self.n_hidden).sum(axis=2) for one in states]
