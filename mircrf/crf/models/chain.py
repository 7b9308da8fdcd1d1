"""The linear-chain CRF, and the maximum-entropy Markov model, which has the same weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.inference import chain
from mircrf.crf.inference.chain import ChainScores
from mircrf.crf.models import frames
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.logistic import normalise
from mircrf.crf.models.paths import DenseChain
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class ChainCRF(frames.FrameTying, DenseChain):
    """A linear-chain CRF: one label a frame, each coupled to the one before.

    With s_t and z_t the stay and transition features of frame t, the score of a path is::

        start[y_0] + end[y_last] + sum_t x_t . observation[:, y_t] + bias[y_t]
            + sum_t>0 transition[y_t-1, y_t] + z_t . transition_feature[:, y_t-1, y_t]
            + sum_t>0 [y_t-1 = y_t] s_t . stay[:, y_t]

    X is a list of (frames, dims) arrays, dense or sparse. An item of y is a list of labels, in
    which None leaves a frame open, or a boolean (frames, labels) array of the labels allowed.

    Parameters
    ----------
    labels : list, optional
        Every label, in the order of the marginals' columns. By default those in y, sorted.
    l2, l1 : float
        Training minimises ``-sum log P(y | x) + l2 / 2 * |w|_2^2 + l1 * |w|_1``.
    trainer : str
        "lbfgs", "owlqn" (the one that takes `l1`), "cg", "newton", "sgd", "gis", "perceptron"
        or "averaged-perceptron". A model refuses those that do not suit it.
    max_iter : int
    tol : float
        Training stops when ten iterations change the objective by less than this share.
    seed : int
        Of everything random in training.
    n_threads : int
        Batches of examples are shared among this many threads.
    stay_features : list of int, optional
        Columns of X that also weigh keeping the label. They cost about as much as any feature.
    transition_features : list of int, optional
        Columns of X that also weigh each pair of labels. These give up the batched products.
    observation_tying, bias_tying, transition_tying, and so on for each block : optional
        Integers that broadcast to the shape of that block. Entries with the same number share a
        weight, and -1 fixes one at zero. "seen" keeps only the entries that occur in training.

    Attributes
    ----------
    labels_ : list
    weights_ : dict of arrays
        The blocks of the formula, by name.
    n_iter_ : int
    converged_ : bool

    Examples
    --------
    >>> X = [[[1.0], [0.9], [-1.0], [-1.2]]]
    >>> ChainCRF(l2=0.1).fit(X, [["high", "high", None, "low"]]).predict([[[2.0], [-2.0]]])
    [array(['high', 'low'], dtype='<U4')]
    """

    stay_features: Sequence[int] | None = None
    stay_tying: ArrayLike | None = None
    transition_features: Sequence[int] | None = None
    transition_feature_tying: ArrayLike | None = None

    def _n_states(self) -> int:
        return len(self.labels_)

    def _n_dims(self) -> int:
        return self.n_features_

    def _width(self) -> int:
        return self._n_states() ** (1 if self.transition_features is None else 2)

    def _shapes(self) -> Shapes:
        dims, n = self._n_dims(), self._n_states()
        shapes = frames.frame_shapes(dims, n) | {"transition": (n, n)}
        if self.stay_features is not None:
            shapes["stay"] = (frames.count_columns(self.stay_features, "stay_features", dims), n)
        if self.transition_features is not None:
            count = frames.count_columns(self.transition_features, "transition_features", dims)
            shapes["transition_feature"] = (count, n, n)
        return shapes

    def _potentials(self, weights: Weights, batch: Batch) -> ChainScores:
        stay, pairwise = None, None
        if self.stay_features is not None:
            stay = frames.columns(batch, self.stay_features) @ weights["stay"]
        if self.transition_features is not None:
            chosen = frames.columns(batch, self.transition_features)
            pairwise = np.tensordot(chosen, weights["transition_feature"], 1)
        unary = frames.frame_scores(weights, batch)
        return ChainScores(unary, weights["transition"], stay, pairwise)

    def _counts(self, marginals: ChainScores, batch: Batch) -> Weights:
        counts = frames.frame_counts(marginals.unary, batch) | {"transition": marginals.transition}
        if self.stay_features is not None:
            counts["stay"] = frames.columns(batch, self.stay_features).T @ marginals.stay
        if self.transition_features is not None and marginals.pairwise is not None:
            chosen = frames.columns(batch, self.transition_features)
            counts["transition_feature"] = np.tensordot(chosen.T, marginals.pairwise, 1)
        return counts


class MEMM(frames.FrameTying, DenseChain):
    """The weights of a `ChainCRF`, normalised at every frame instead of once.

    P(y_t | y_t-1, x_t) is proportional to::

        exp(x_t . observation[:, y_t] + bias[y_t] + transition[y_t-1, y_t])

    with `start` in the place of `transition` at the first frame, and `end` added at the last.
    Training needs a label for every frame.

    Parameters
    ----------
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads, and one tying for each block
        As for `ChainCRF`.
    """

    def log_likelihood(self, X: Any, y: Any) -> np.ndarray:
        """Return log P(y | x) of each sequence, with whatever y leaves open summed out."""

        def of_batch(scores: ChainScores, batch: Batch) -> np.ndarray:
            return chain.expectations(self._decodable(scores, batch), batch.offsets)[0]

        return np.array(self._apply(of_batch, X, y, "y"))

    def _shapes(self) -> Shapes:
        n = len(self.labels_)
        return frames.frame_shapes(self.n_features_, n) | {"transition": (n, n)}

    def _potentials(self, weights: Weights, batch: Batch) -> ChainScores:
        return ChainScores(frames.frame_scores(weights, batch), weights["transition"])

    def _counts(self, marginals: ChainScores, batch: Batch) -> Weights:
        return frames.frame_counts(marginals.unary, batch) | {"transition": marginals.transition}

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        """Sum over each frame's label, given the true one before it."""
        for sequence, known in zip(batch.indices, batch.split(batch.known), strict=True):
            if known.min() < 0:
                raise InputError(f"sequence {sequence}: a MEMM needs a label for every frame")
        previous = np.roll(batch.targets, 1, axis=0).astype(potentials.unary.dtype)
        previous[batch.offsets[:-1]] = 0
        totals, local = normalise(potentials.unary + previous @ potentials.transition, best=best)
        return np.add.reduceat(totals, batch.offsets[:-1]), ChainScores(local, previous.T @ local)

    def _decodable(self, scores: ChainScores, batch: Batch) -> ChainScores:
        """A frame's normaliser depends only on the label before, so that frame can pay it."""
        normalisers = np.stack([normalise(scores.unary + row)[0] for row in scores.transition], 1)
        firsts = batch.offsets[:-1]
        normalisers[firsts] = 0
        unary = scores.unary - np.roll(normalisers, -1, axis=0)
        unary[firsts] -= normalise(scores.unary[firsts])[0][:, None]
        return self._restrict(scores._replace(unary=unary), batch)
