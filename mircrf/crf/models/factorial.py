"""The factorial, or dynamic, CRF of two coupled chains."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.checks import as_mask
from mircrf.crf.inference.chain import ChainScores
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.labels import choose_labels, is_mask, label_array, to_mask
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.paths import DenseChain
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class FactorialCRF(DenseChain):
    """Two labels a frame, a and b, each in a chain of its own and coupled to the other::

        sum_t x_t . first_observation[:, a_t] + first_transition[a_t-1, a_t]
            + x_t . second_observation[:, b_t] + second_transition[b_t-1, b_t]
            + coupling[a_t, b_t]

    Inference is exact, on the chain of pairs, so a frame costs the square of their number.

    X is as for `ChainCRF`. An item of y is a list of pairs, either half of which may be None, or
    a boolean (frames, first labels, second labels) array. Predictions are (frames, 2) arrays, and
    marginals have the shape of that mask.

    Parameters
    ----------
    labels : two lists, optional
    l2, l1, trainer, max_iter, tol, seed, n_threads, and one tying for each block
        As for `ChainCRF`.
    """

    first_observation_tying: ArrayLike | None = None
    second_observation_tying: ArrayLike | None = None
    first_transition_tying: ArrayLike | None = None
    second_transition_tying: ArrayLike | None = None
    coupling_tying: ArrayLike | None = None

    def _sizes(self) -> tuple[int, int]:
        return len(self.labels_[0]), len(self.labels_[1])

    def _width(self) -> int:
        return len(self.labels_[0]) * len(self.labels_[1])

    def _choose_labels(self, y: Any) -> list[Any]:
        if self.labels is None:
            halves = [_halves(one, f"y of sequence {index}") for index, one in enumerate(y)]
            return [choose_labels(None, side) for side in zip(*halves, strict=True)]
        if len(self.labels) != 2:
            raise InputError("labels must be two lists, one for each chain")
        return [choose_labels(side, []) for side in self.labels]

    def _mask(self, target: Any, length: int, where: str) -> np.ndarray:
        if is_mask(target):
            return as_mask(target, where, (length, *self._sizes())).reshape(length, -1)
        sides = zip(_halves(target, where), self.labels_, strict=True)
        first, second = (to_mask(half, labels, length, where) for half, labels in sides)
        return (first[:, :, None] & second[:, None, :]).reshape(length, -1)

    def _state_names(self) -> np.ndarray:
        first, second = (label_array(side).astype(object) for side in self.labels_)
        return np.stack([first.repeat(len(second)), np.tile(second, len(first))], axis=1)

    def _posteriors(self, marginals: Any, batch: Batch) -> list[np.ndarray]:
        return [one.reshape(-1, *self._sizes()) for one in super()._posteriors(marginals, batch)]

    def _shapes(self) -> Shapes:
        a, b = self._sizes()
        return {
            "first_observation": (self.n_features_, a),
            "second_observation": (self.n_features_, b),
            "first_transition": (a, a),
            "second_transition": (b, b),
            "coupling": (a, b),
        }

    def _potentials(self, weights: Weights, batch: Batch) -> ChainScores:
        first = batch.features @ weights["first_observation"]
        second = batch.features @ weights["second_observation"]
        unary = first[:, :, None] + second[:, None, :] + weights["coupling"]
        moves = (
            weights["first_transition"][:, None, :, None] + weights["second_transition"][:, None]
        )
        return ChainScores(unary.reshape(-1, self._width()), moves.reshape(-1, self._width()))

    def _counts(self, marginals: ChainScores, batch: Batch) -> Weights:
        pairs = marginals.unary.reshape(-1, *self._sizes())
        moves = marginals.transition.reshape(self._sizes() * 2)
        return {
            "first_observation": batch.features.T @ pairs.sum(axis=2),
            "second_observation": batch.features.T @ pairs.sum(axis=1),
            "first_transition": moves.sum(axis=(1, 3)),
            "second_transition": moves.sum(axis=(0, 2)),
            "coupling": pairs.sum(axis=0),
        }


def _halves(target: Any, where: str) -> tuple[Any, Any]:
    if target is None or is_mask(target):
        return target, target
    try:
        pairs = [(None, None) if pair is None else pair for pair in target]
        return [first for first, _ in pairs], [second for _, second in pairs]
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} must be a list of pairs of labels") from error
