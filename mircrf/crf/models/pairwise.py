"""A pairwise CRF over a fixed set of outputs, such as tags."""

from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import entr

from mircrf.crf import checks
from mircrf.crf.inference import pairwise
from mircrf.crf.inference.pairwise import PairScores, pseudo_loss
from mircrf.crf.models.batch import Batch, Dataset
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.labels import choose_labels, to_mask
from mircrf.crf.models.likelihood import Likelihood
from mircrf.crf.models.log_linear import GRADIENT_TRAINERS, PERCEPTRONS, Shapes
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class PairwiseCRF(DiscreteModel):
    """One label for each node of an undirected graph, with the score::

        sum_v x . observation[:, v, y_v] + bias[v, y_v] + sum_{e = (u, v)} pair[e, y_u, y_v]

    Inference is exact if the graph has no loops, or with `exact`. Otherwise it is loopy belief
    propagation, and likelihoods are the Bethe approximation.

    X is one (examples, dims) array. y is (examples, nodes) labels, in which None leaves a node
    open, or a boolean (examples, nodes, labels) array. Results have those shapes too.

    Parameters
    ----------
    edges : "tree", "full" or (edges, 2) of int
        "tree" is the Chow-Liu tree of y, which joins the nodes that tell most about each other.
    exact : bool
        Sum over every labelling, of which there may be 65,536: sixteen nodes of two labels.
    pseudo_likelihood : bool
        Train each node's label given all the others, which needs no inference and so suits large
        graphs with loops. No node of y may be open.
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads, and one tying for each block
        As for `ChainCRF`. The bias is not penalised.

    Attributes
    ----------
    edges_ : (edges, 2) of int
    """

    edges: ArrayLike = "tree"
    exact: bool = False
    pseudo_likelihood: bool = False
    observation_tying: ArrayLike | None = None
    bias_tying: ArrayLike | None = None
    pair_tying: ArrayLike | None = None

    _TRAINERS = (*GRADIENT_TRAINERS, *PERCEPTRONS)
    _UNPENALISED = ("bias",)

    def predict(self, X: Any, allowed: Any = None) -> np.ndarray:
        """Return the most probable (examples, nodes) labels, among those `allowed`."""
        return np.stack(super().predict(X, allowed))

    def predict_marginals(self, X: Any, allowed: Any = None) -> np.ndarray:
        """Return (examples, nodes, labels) probabilities, given `allowed`."""
        return np.stack(super().predict_marginals(X, allowed))

    def pseudo_score(self, X: Any, y: Any) -> float:
        """As `score`, but of each node's label given the others, which needs no inference."""

        def shared_out(scores: PairScores, batch: Batch) -> list[float]:
            if not _is_complete(batch.targets):
                raise InputError("a pseudo-likelihood needs every node's label")
            loss, _ = pseudo_loss(self.edges_, scores, batch.targets)
            return [-loss / len(batch.indices)] * len(batch.indices)

        return float(np.mean(self._apply(shared_out, X, checks.as_list(y, "y"), "y")))

    def _inputs(self, X: Any, n_features: int | None) -> checks.Matrix:
        return checks.as_rows(X, n_features, self)

    def _choose_labels(self, y: Any) -> list[Any]:
        return choose_labels(self.labels, list(y))

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        super()._learn_structure(data, y)
        self.n_nodes_ = max(len(row) if isinstance(row, Sized) else 0 for row in y)
        if isinstance(self.edges, str):
            checks.check_choice(self.edges, "edges", ["tree", "full"])
            self.edges_ = np.transpose(np.triu_indices(self.n_nodes_, 1))
            if self.edges == "tree":
                self.edges_ = _chow_liu_tree(self._targets(data, y, "y"))
        else:
            self.edges_ = np.asarray(self.edges)
        self.edges_ = self._checked_edges()

    def _checked_edges(self) -> np.ndarray:
        if not self.edges_.size:
            return np.empty((0, 2), np.int64)
        edges = checks.as_indices(self.edges_, "edges", ("edges", 2), self.n_nodes_)
        distinct = np.unique(np.sort(edges) @ [self.n_nodes_, 1])
        if np.any(edges[:, 0] == edges[:, 1]) or len(distinct) < len(edges):
            raise InputError("edges must join two different nodes, and no pair twice")
        return np.ascontiguousarray(edges)

    def _check_learned(self) -> None:
        self.edges_ = self._checked_edges()
        super()._check_learned()

    def _targets(self, data: Dataset, y: Any, name: str) -> np.ndarray:
        rows = enumerate(checks.as_list(y, name, len(data.lengths)))
        masks = [to_mask(r, self.labels_, self.n_nodes_, f"{name} of example {i}") for i, r in rows]
        return np.stack(masks)

    def _width(self) -> int:
        return self.n_nodes_ * len(self.labels_)

    def _shapes(self) -> Shapes:
        n = len(self.labels_)
        return {
            "observation": (self.n_features_, self.n_nodes_, n),
            "bias": (self.n_nodes_, n),
            "pair": (len(self.edges_), n, n),
        }

    def _potentials(self, weights: Weights, batch: Batch) -> PairScores:
        evidence = batch.features @ weights["observation"].reshape(self.n_features_, -1)
        unary = evidence.reshape(-1, *weights["bias"].shape) + weights["bias"]
        return PairScores(unary, weights["pair"])

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        infer = pairwise.enumerate_labellings if self.exact else pairwise.propagate_beliefs
        return infer(self.edges_, potentials, best=best)

    def _infer_clamped(self, potentials: Any, batch: Batch, *, best: bool = False) -> Any:
        if _is_complete(batch.targets):
            return pairwise.score_labels(self.edges_, potentials, batch.targets.argmax(axis=2))
        return super()._infer_clamped(potentials, batch, best=best)

    def _loss(self, X: Any, y: Any, sample_weight: None = None) -> Likelihood:
        loss = super()._loss(X, y)
        if not self.pseudo_likelihood:
            return loss
        if self.trainer in PERCEPTRONS or not _is_complete(loss.data.targets):
            raise InputError("pseudo_likelihood needs a gradient trainer, and every node's label")
        return _PseudoLikelihood(self, loss.layout, loss.data)

    def _posteriors(self, marginals: PairScores, batch: Batch) -> np.ndarray:
        return marginals.unary

    def _counts(self, marginals: PairScores, batch: Batch) -> Weights:
        unary, pair = marginals
        observation = batch.features.T @ unary.reshape(len(unary), -1)
        return {"observation": observation, "bias": unary.sum(axis=0), "pair": pair}


class _PseudoLikelihood(Likelihood):
    model: PairwiseCRF

    def subset(self, examples: list[int]) -> Likelihood:
        return _PseudoLikelihood(self.model, self.layout, self.data, [examples])

    def evaluate(self, weights: np.ndarray, *, best: bool = False) -> tuple[float, np.ndarray]:
        edges = self.model.edges_
        return self._total(lambda scores, batch: pseudo_loss(edges, scores, batch.targets), weights)


def _is_complete(allowed: np.ndarray) -> bool:
    """Whether each node has just one label; none can have fewer."""
    return np.count_nonzero(allowed) == allowed[..., 0].size


def _chow_liu_tree(allowed: np.ndarray) -> np.ndarray:
    """The spanning tree of greatest mutual information. An open node counts a little for each."""
    n_examples, n_nodes, n_labels = allowed.shape
    shares = (allowed / allowed.sum(axis=2, keepdims=True)).reshape(n_examples, -1)
    joint = (shares.T @ shares / n_examples).reshape(n_nodes, n_labels, n_nodes, n_labels)
    entropy = entr(shares.mean(axis=0)).reshape(n_nodes, n_labels).sum(axis=1)
    information = entropy[:, None] + entropy - entr(joint).sum(axis=(1, 3))
    # Costs must be positive, since SciPy takes zero to mean no edge.
    tree = minimum_spanning_tree(np.triu(information.max() + 1 - information, 1))
    return np.transpose(tree.nonzero())
