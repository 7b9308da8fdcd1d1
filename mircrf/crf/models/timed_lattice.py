"""A semi-Markov CRF that times a known sequence of events, on a pruned lattice."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mircrf.crf import checks
from mircrf.crf.inference.kernels.lattice import infer_lattice
from mircrf.crf.models.log_linear import WHOLE_BATCH_TRAINERS, LogLinearModel, Shapes
from mircrf.crf.models.tying import Block, Layout, Weights
from mircrf.errors import InputError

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


class TimedLatticeCRF(LogLinearModel):
    """Event e takes one of a few candidate times t_e, and has a hidden rate r_e::

        sum_e node . features[e, t_e] + change[kind_e](|log r_e - log r_e-1|)
            + gap[kind_e](log((t_e+1 - t_e + 2) / (r_e * expected_e + 2)))

    `gap` and `change` are piecewise linear, and their values at the knots are weights. The penalty
    pulls them towards a liking for expected gaps and a steady rate.

    X is a list of `Lattice`. An item of y is a boolean (events, candidates) array of those that
    are right; an event with none is left open.

    Parameters
    ----------
    structure : "hidden-tempo", "semi-markov" or "markov"
        The second has the one rate 1, and the third only keeps the events in order.
    n_kinds : int
        Of gap.
    l2, l1, trainer, max_iter, tol
        As for `ChainCRF`. The trainer is "lbfgs", "owlqn" or "cg".
    """

    structure: str = "hidden-tempo"
    n_kinds: int = 1
    tol: float = 1e-3

    _TRAINERS = WHOLE_BATCH_TRAINERS

    def predict(self, X: Any) -> list[np.ndarray]:
        """Return the most probable candidate of each event, for each lattice."""
        return [marginals.argmax(axis=1) for marginals in self.predict_marginals(X)]

    def predict_marginals(self, X: Any) -> list[np.ndarray]:
        """Return the (events, candidates) probabilities of each lattice, over all the rates."""
        self._require_fitted()
        self._check_learned()
        return [self._sum(self.weights_, one)[1] for one in self._inputs(X, self.n_features_)]

    def log_likelihood(self, X: Any, y: Any) -> np.ndarray:
        """Return log P(y | x) of each lattice, with whatever y leaves open summed out."""
        self._require_fitted()
        self._check_learned()
        pairs = _with_clamped(self._inputs(X, self.n_features_), y)
        totals = [[self._sum(self.weights_, lattice)[0] for lattice in pair] for pair in pairs]
        return np.array([clamped - free for free, clamped in totals])

    def _inputs(self, X: Any, n_features: int | None) -> list[Lattice]:
        lattices = checks.as_list(X, "X")
        for index, one in enumerate(lattices):
            where = f"of lattice {index}"
            if not isinstance(one, Lattice):
                raise InputError(f"X must hold lattices, not a {type(one).__name__}")
            shape = ("events", "candidates", n_features or "dims")
            *sizes, n_features = checks.as_finite(one.features, f"features {where}", shape).shape
            checks.check_shape(one.times.shape, f"times {where}", tuple(sizes))
            checks.as_mask(one.usable, f"usable {where}", tuple(sizes))
            checks.as_finite(one.expected, f"expected {where}", (sizes[0] - 1,))
            checks.as_indices(one.kinds, f"kinds {where}", (sizes[0] - 1,), self.n_kinds)
        return lattices

    def _shapes(self) -> Shapes:
        gap, change = ((self.n_kinds, len(knots)) for knots in (_GAP_KNOTS, _CHANGE_KNOTS))
        return {"node": (self.n_features_,), "gap": gap, "change": change}

    def _centre(self, layout: Layout) -> np.ndarray:
        return layout.average({"gap": -3 * np.abs(_GAP_KNOTS), "change": -8 * _CHANGE_KNOTS})

    def _check_options(self) -> None:
        super()._check_options()
        checks.check_choice(self.structure, "structure", ["markov", "semi-markov", "hidden-tempo"])
        checks.check_count(self.n_kinds, "n_kinds")

    def _loss(self, X: Any, y: Any, sample_weight: None = None) -> Any:
        if not (lattices := self._inputs(X, None)):
            raise InputError("X is empty: there is nothing to fit")
        self.n_features_ = lattices[0].features.shape[2]
        layout = Layout({name: Block(name, shape) for name, shape in self._shapes().items()})
        return _LatticeLoss(self, layout, _with_clamped(lattices, y))

    def _sum(self, weights: Weights, lattice: Lattice) -> tuple[float, np.ndarray, Weights]:
        """log Z, the marginals, and the expected counts."""
        scores = np.where(lattice.usable, lattice.features @ weights["node"], -np.inf)
        peaks = scores.max(axis=1, keepdims=True)
        nodes = np.exp(np.maximum(scores - peaks, _LEAST_NODE)) * lattice.usable
        has_gaps, has_rates = self.structure != "markov", self.structure == "hidden-tempo"
        rates = np.exp(_LOG_RATES) if has_rates else np.ones(1)
        gaps = np.exp(has_gaps * weights["gap"] @ _GAP_HATS.T)
        change_hats = _CHANGE_HATS if has_rates else np.zeros((1, 1, len(_CHANGE_KNOTS)))
        changes = np.exp(np.einsum("nh,jkh->njk", weights["change"], change_hats, order="C"))

        longest = (lattice.times[1:].max(axis=1) - lattice.times[:-1].min(axis=1)).max(initial=0)
        times, kinds = (np.ascontiguousarray(p, np.int64) for p in (lattice.times, lattice.kinds))
        expected = _codes(lattice.expected[:, None] * rates) - len(_CELLS) // 2
        factors = (np.ascontiguousarray(nodes), gaps, changes)
        marginals, gap_counts, change_counts = found = tuple(map(np.zeros_like, factors))
        codes = (times, kinds, _codes(np.arange(longest + 1)), expected)
        log_z = infer_lattice(codes, (*factors, _DISORDER), found)
        counts = {
            "node": marginals.ravel() @ lattice.features.reshape(marginals.size, -1),
            "gap": has_gaps * gap_counts @ _GAP_HATS,
            "change": np.einsum("njk,jkh->nh", change_counts, change_hats),
        }
        return log_z + peaks.sum(), marginals, counts


def _codes(gaps: np.ndarray) -> np.ndarray:
    return np.round(np.log(gaps + _SLACK) / _CELL).astype(np.int64)


def _with_clamped(lattices: list[Lattice], y: Any) -> list[tuple[Lattice, Lattice]]:
    """Each lattice, and what its target leaves of it."""
    pairs = []
    for index, target in enumerate(checks.as_list(y, "y", len(lattices))):
        free = lattices[index]
        right = checks.as_mask(target, f"y of lattice {index}", free.usable.shape) & free.usable
        allowed = np.where(right.any(axis=1, keepdims=True), right, free.usable)
        pairs.append((free, free._replace(usable=allowed)))
    return pairs


@dataclass
class _LatticeLoss:
    """As much of a `Likelihood` as the whole-batch trainers use."""

    model: TimedLatticeCRF
    layout: Layout
    pairs: list[tuple[Lattice, Lattice]]

    @property
    def n_examples(self) -> int:
        return len(self.pairs)

    def evaluate(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        weights, loss, gradient = self.layout.expand(vector), 0.0, np.zeros(len(vector))
        for pair in self.pairs:
            for sign, lattice in zip((1, -1), pair, strict=True):
                log_z, _, counts = self.model._sum(weights, lattice)
                loss += sign * log_z
                gradient += sign * self.layout.collect(counts)
        return loss, gradient
