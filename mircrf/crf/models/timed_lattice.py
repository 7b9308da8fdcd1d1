"""A semi-Markov CRF that times a known sequence of events, on a pruned lattice.

Event e takes one of a few candidate times t[e], and has a hidden rate r[e]:

    score = sum_e  node . features[e, t[e]]
                 + gap[kind[e]](log((t[e + 1] - t[e] + slack) / (r[e] * expected[e] + slack)))
                 + change[kind[e]](|log r[e] - log r[e - 1]|)

`gap` and `change` are piecewise linear, and their values at the knots are weights. A sum over the
frames of a segment is a difference of running totals, so it belongs among the node features.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from mircrf.crf.inference.kernels.lattice import infer_lattice

STRUCTURES = ("markov", "semi-markov", "hidden-tempo")
_SLACK = 2.0  # in units of time; keeps the ratio of two short gaps from being all noise
_GAP_KNOTS = np.array([-2.5, -1.2, -0.6, -0.3, -0.12, 0, 0.12, 0.3, 0.6, 1.2, 2.5])
_CELL = 0.02
_CELLS = np.arange(-125, 126) * _CELL
_LOG_RATES = 0.12 * np.arange(-6, 7)
_CHANGE_KNOTS = 0.12 * np.array([0, 1, 2, 4, 12])
# Finite, so that a lattice whose candidates are all out of order still has an answer.
_DISORDER = np.exp(-40.0)
_LEAST_NODE = -100.0


class Lattice(NamedTuple):
    """`times` are whole numbers (events, candidates), and `usable` masks them.

    `features` are (events, candidates, dims). `expected` and `kinds` describe the gap after each
    event but the last.
    """

    times: np.ndarray
    usable: np.ndarray
    features: np.ndarray
    expected: np.ndarray
    kinds: np.ndarray


def _hats(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Each knot's share, on a new last axis, in the interpolation at `points`."""
    return np.stack([np.interp(points, knots, row) for row in np.eye(len(knots))], axis=-1)


_GAP_HATS = _hats(_CELLS, _GAP_KNOTS)
_CHANGE_HATS = _hats(np.abs(_LOG_RATES - _LOG_RATES[:, None]), _CHANGE_KNOTS)


@dataclass(frozen=True)
class TimedLatticeCRF:
    """A "semi-markov" structure has the one rate 1, and a "markov" one only keeps the order."""

    structure: str
    node: np.ndarray
    gap: np.ndarray
    change: np.ndarray

    @classmethod
    def untrained(cls, structure: str, n_features: int, n_kinds: int) -> "TimedLatticeCRF":
        """Weights that prefer expected gaps and a steady rate, and ignore the features."""
        gap = np.tile(-3 * np.abs(_GAP_KNOTS), (n_kinds, 1))
        change = np.tile(-8 * _CHANGE_KNOTS, (n_kinds, 1))
        return cls(structure, np.zeros(n_features), gap, change)

    @property
    def weights(self) -> dict[str, np.ndarray]:
        return {"node": self.node, "gap": self.gap, "change": self.change}

    def with_weights(self, weights: Mapping[str, np.ndarray]) -> "TimedLatticeCRF":
        for name, own in self.weights.items():
            if weights[name].shape != own.shape or not np.isfinite(weights[name]).all():
                raise ValueError(f"the {name} weights are not finite and of shape {own.shape}")
        return TimedLatticeCRF(self.structure, *(weights[n].astype(float) for n in self.weights))

    def marginals(self, lattice: Lattice) -> np.ndarray:
        """The probability of each candidate, with the rates summed out."""
        return self.infer(lattice)[1]

    def infer(self, lattice: Lattice) -> tuple[float, np.ndarray, np.ndarray]:
        """log Z, the marginals, and the gradient of log Z in the order of `weights`."""
        scores = np.where(lattice.usable, lattice.features @ self.node, -np.inf)
        peaks = scores.max(axis=1, keepdims=True)
        nodes = np.exp(np.maximum(scores - peaks, _LEAST_NODE)) * lattice.usable
        has_gaps, has_rates = self.structure != "markov", self.structure == "hidden-tempo"
        rates = np.exp(_LOG_RATES) if has_rates else np.ones(1)
        gaps = np.exp(has_gaps * self.gap @ _GAP_HATS.T)
        change_hats = _CHANGE_HATS if has_rates else np.zeros((1, 1, len(_CHANGE_KNOTS)))
        changes = np.exp(np.einsum("nh,jkh->njk", self.change, change_hats, order="C"))

        longest = (lattice.times[1:].max(axis=1) - lattice.times[:-1].min(axis=1)).max(initial=0)
        marginals = np.zeros(nodes.shape)
        gap_counts, change_counts = np.zeros(gaps.shape), np.zeros(changes.shape)
        log_z = infer_lattice(
            np.ascontiguousarray(lattice.times, np.int64),
            np.ascontiguousarray(nodes),
            np.ascontiguousarray(lattice.kinds, np.int64),
            _codes(np.arange(longest + 1)),
            _codes(lattice.expected[:, None] * rates) - len(_CELLS) // 2,
            gaps,
            changes,
            _DISORDER,
            marginals,
            gap_counts,
            change_counts,
        )
        slopes = (
            marginals.ravel() @ lattice.features.reshape(marginals.size, -1),
            has_gaps * gap_counts @ _GAP_HATS,
            np.einsum("njk,jkh->nh", change_counts, change_hats),
        )
        return log_z + peaks.sum(), marginals, np.concatenate([s.ravel() for s in slopes])

    def fit(
        self,
        lattices: Sequence[Lattice],
        right: Sequence[np.ndarray],
        *,
        l2: float,
        max_iter: int,
        trainer: str = "lbfgs",
    ) -> "TimedLatticeCRF":
        """Maximise the probability of the candidates marked `right`, staying near these weights.

        An event with none marked is left open.
        """
        from mircrf.crf.training.objective import Loss, Objective
        from mircrf.crf.training.registry import TRAINERS

        loss = LatticeLoss(self, lattices, right)
        start = np.concatenate([block.ravel() for block in self.weights.values()])
        zeros, random = np.zeros(len(start)), np.random.default_rng(0)
        objective = Objective(
            cast(Loss, loss), zeros, zeros + l2, start, max_iter, 1e-3, random, lambda *_: None
        )
        return loss.model(TRAINERS[trainer](objective, start)[0])


def _codes(gaps: np.ndarray) -> np.ndarray:
    return np.round(np.log(gaps + _SLACK) / _CELL).astype(np.int64)


class LatticeLoss:
    """The negative log-likelihood, as a function of all the weights in one vector."""

    def __init__(
        self, template: TimedLatticeCRF, lattices: Sequence[Lattice], right: Sequence[np.ndarray]
    ) -> None:
        self._template, self._pairs = template, []
        for lattice, marked in zip(lattices, right, strict=True):
            marked = marked & lattice.usable
            allowed = np.where(marked.any(axis=1, keepdims=True), marked, lattice.usable)
            self._pairs.append((lattice, lattice._replace(usable=allowed)))

    def model(self, vector: np.ndarray) -> TimedLatticeCRF:
        own = self._template
        node, gap, change = np.split(vector, np.cumsum([own.node.size, own.gap.size]))
        return replace(
            own, node=node, gap=gap.reshape(own.gap.shape), change=change.reshape(own.change.shape)
        )

    def evaluate(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        model, loss, gradient = self.model(vector), 0.0, np.zeros(len(vector))
        for pair in self._pairs:
            for sign, lattice in zip((1, -1), pair, strict=True):
                log_z, _, slopes = model.infer(lattice)
                loss += sign * log_z
                gradient += sign * slopes
        return loss, gradient
