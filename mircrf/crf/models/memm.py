"""The maximum-entropy Markov model, a baseline for the chain CRF."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mircrf.crf.inference import chain
from mircrf.crf.inference.chain import ChainScores
from mircrf.crf.models import frames
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.logistic import normalise
from mircrf.crf.models.paths import DenseChain
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


@dataclass(kw_only=True, eq=False, repr=False)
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
