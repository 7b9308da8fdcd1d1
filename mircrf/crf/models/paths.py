"""What the models whose structure is a path share."""

from typing import Any

import numpy as np

from mircrf.crf import checks
from mircrf.crf.inference import alternatives, chain, graph
from mircrf.crf.inference.chain import Clamp
from mircrf.crf.inference.graph import GraphScores
from mircrf.crf.inference.in_numpy import load_kernels
from mircrf.crf.inference.state_graph import StateGraph
from mircrf.crf.models.batch import Batch, Dataset
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.labels import label_array


class PathModel(DiscreteModel):
    """Adds beams, n-best lists and sampling to a model that can be laid out as a graph."""

    def predict(
        self, X: Any, allowed: Any = None, *, beam: float | None = None
    ) -> list[np.ndarray]:
        """Return the labels along the best path of each sequence, among those `allowed`.

        With a `beam`, a path is dropped once its log score trails the best by more than that.
        """

        def decode(scores: Any, batch: Batch) -> list[np.ndarray]:
            return batch.split(self._state_names()[self._best_states(scores, batch, beam)])

        return self._apply(decode, X, allowed)

    def predict_n_best(
        self, X: Any, n: int, allowed: Any = None
    ) -> list[list[tuple[np.ndarray, float]]]:
        """Return for each sequence its `n` best paths, as (labels, log probability), best first."""
        checks.check_count(n, "n")

        def decode(scores: Any, batch: Batch) -> list[Any]:
            names, results = self._state_names(), []
            for log_z, states, one in self._as_graphs(scores, batch):
                paths = alternatives.n_best_paths(states, one, n)
                results.append([(names[path], float(score - log_z)) for path, score in paths])
            return results

        return self._apply(decode, X, allowed)

    def sample(
        self, X: Any, n: int, allowed: Any = None, *, seed: int | None = None
    ) -> list[np.ndarray]:
        """Draw an (n, frames) array of labels from P(y | x) for each sequence."""
        checks.check_count(n, "n")
        entropy = np.random.SeedSequence(seed).entropy

        def draw(scores: Any, batch: Batch) -> list[np.ndarray]:
            names, results = self._state_names(), []
            problems = self._as_graphs(scores, batch)
            for index, (_, states, one) in zip(batch.indices, problems, strict=True):
                # A stream for each sequence, so that batching and threads cannot change a draw.
                random = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[index]))
                results.append(names[alternatives.sample_paths(states, one, n, random)])
            return results

        return self._apply(draw, X, allowed)

    def _state_names(self) -> np.ndarray:
        """The label that each state shows."""
        return label_array(self.labels_)

    def _as_graph(self, scores: Any) -> tuple[StateGraph, GraphScores]:
        return chain.as_graph(scores)

    def _as_graphs(self, scores: Any, batch: Batch) -> list[tuple[Any, Any, Any]]:
        """For each sequence its log Z, which is finite, its graph and its scores."""
        states, scores = self._as_graph(self._decodable(scores, batch))
        log_z, _ = graph.infer(states, scores, batch.offsets)
        batch.require_possible(log_z, self._CONSTRAINTS)
        pairs = zip(log_z, scores.sequences(batch.offsets), strict=True)
        return [(total, states, one) for total, one in pairs]

    def _decodable(self, scores: Any, batch: Batch) -> Any:
        """The potentials of the distribution that predictions are made from."""
        return self._restrict(scores, batch)

    def _best_states(self, scores: Any, batch: Batch, beam: float | None) -> np.ndarray:
        scores = self._decodable(scores, batch)
        if beam is not None:
            checks.check_non_negative(beam, "beam")
        if beam is None and isinstance(scores, chain.ChainScores):
            totals, states = chain.best_paths(scores, batch.offsets)
        else:
            totals, states, _ = graph.best_paths(*self._as_graph(scores), batch.offsets, beam)
        batch.require_possible(
            totals, self._CONSTRAINTS + ("" if beam is None else " and the beam")
        )
        return states


class DenseChain(PathModel):
    """A model whose potentials are `ChainScores`."""

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        super()._learn_structure(data, y)
        load_kernels()  # Training repeats even a small job often enough to repay them.

    def _solve(self, potentials: Any, batch: Batch, *, best: bool = False) -> Any:
        scores = self._decodable(potentials, batch)
        log_z, marginals = chain.expectations(scores, batch.offsets)
        batch.require_possible(log_z, self._CONSTRAINTS)
        return marginals._replace(unary=marginals.unary.astype(scores.unary.dtype, copy=False))

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        if not best:
            return chain.expectations(potentials, batch.offsets)
        _, path = chain.best_paths(potentials, batch.offsets)
        return Clamp(batch.offsets, path, len(potentials.transition)).expectations(potentials)

    def _infer_clamped(self, potentials: Any, batch: Batch, *, best: bool = False) -> Any:
        if best and batch.known.min() < 0:
            return super()._infer_clamped(potentials, batch, best=True)
        return batch.clamp.expectations(potentials)

    def _leaves_one_structure(self, batch: Batch) -> bool:
        return batch.known.min() >= 0

    def _subtract_clamped(self, marginals: Any, potentials: Any, batch: Batch, best: bool) -> Any:
        if best:
            return super()._subtract_clamped(marginals, potentials, batch, best)
        return batch.clamp.add_expectations(potentials, marginals, -1)  # spares a table of zeros
