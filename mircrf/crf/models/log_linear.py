"""Fitting and batching for every model of the form P(y | x) = exp(w . f(x, y)) / Z(x)."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mircrf.crf import checks
from mircrf.crf.checks import Matrix
from mircrf.crf.models.batch import Batch, group_by_length, map_in_threads
from mircrf.crf.models.estimator import Estimator
from mircrf.crf.models.labels import choose_labels, to_masks
from mircrf.crf.models.tying import Block, Layout, Weights
from mircrf.crf.training.objective import Objective
from mircrf.errors import InputError, MircrfWarning


@dataclass(kw_only=True, eq=False, repr=False)
class LogLinearModel(Estimator):
    """A subclass gives `_shapes`, `_potentials`, `_infer` and `_counts`."""

    labels: Sequence[Any] | None = None
    l2: float = 1.0
    max_iter: int = 200
    tol: float = 1e-5
    n_threads: int = 1

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        initial_weights: Mapping[str, Any] | None = None,
        shrink_to_initial: bool = False,
        callback: Callable[[int, float], object] | None = None,
    ) -> Self:
        """Minimise ``-sum log P(y | x) + l2 / 2 * |w|^2``.

        Parameters
        ----------
        X, y : list
            Features and targets, in the form that the class describes.
        initial_weights : dict of arrays, optional
            Where to start, such as an earlier `weights_`. Missing blocks start at zero.
        shrink_to_initial : bool
            Penalise the distance from `initial_weights`, not from zero, to adapt a model.
        callback : callable, optional
            Gets the iteration's number and the objective, with `weights_` up to date.
        """
        self._check_options()
        if shrink_to_initial and initial_weights is None:
            raise InputError("shrink_to_initial needs initial_weights")
        X = checks.as_sequences(X, None)
        if not X:
            raise InputError("X is empty: there is nothing to fit")
        y = checks.as_list(y, "y", len(X))
        self.labels_, self.n_features_ = choose_labels(self.labels, y), X[0].shape[1]
        layout = self._layout()
        start = layout.average(self._checked_weights(initial_weights or {}))

        def on_iteration(iteration: int, value: float, weights: np.ndarray) -> None:
            if callback is not None:
                self.weights_ = layout.expand(weights)
                callback(iteration, value)

        objective = Objective(
            Likelihood(self, layout, X, self._targets(X, y)),
            l2=np.full(layout.size, self.l2),
            centre=start if shrink_to_initial else np.zeros(layout.size),
            max_iter=self.max_iter,
            tol=self.tol,
            on_iteration=on_iteration,
        )
        import numba  # noqa: F401

        from mircrf.crf.training.smooth import lbfgs

        weights, self.converged_ = lbfgs(objective, start)
        self.weights_, self.n_iter_ = layout.expand(weights), len(objective.history)
        if not self.converged_:
            message = f"{type(self).__name__} has not converged in {self.max_iter} iterations"
            warnings.warn(f"{message}; raise max_iter or l2", MircrfWarning, stacklevel=2)
        return self

    def log_likelihood(self, X: Any, y: Any) -> np.ndarray:
        """Return log P(y | x) of each example, with whatever y leaves open summed out."""

        def of_batch(potentials: Any, batch: Batch) -> np.ndarray:
            free, _ = self._infer(potentials, batch, clamp=False)
            batch.require_possible(free)
            return self._infer(potentials, batch, clamp=True)[0] - free

        return np.array(self._apply(of_batch, X, y))

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each block of weights."""
        raise NotImplementedError

    def _potentials(self, weights: Weights, batch: Batch) -> Any:
        """A tuple of score arrays, linear in the weights."""
        raise NotImplementedError

    def _infer(self, potentials: Any, batch: Batch, *, clamp: bool) -> tuple[np.ndarray, Any]:
        """Each example's log Z and its gradient, the marginals; `clamp` obeys the targets."""
        raise NotImplementedError

    def _counts(self, marginals: Any, batch: Batch) -> Weights:
        """Expected feature counts: the transpose of `_potentials`."""
        raise NotImplementedError

    def _targets(self, X: list[Matrix], y: Any, name: str = "y") -> list[np.ndarray]:
        return to_masks(y, self.labels_, [x.shape[0] for x in X], name)

    def _layout(self) -> Layout:
        options = self.get_params()
        shapes = self._shapes().items()
        return Layout({k: Block(k, shape, options.get(f"{k}_tying")) for k, shape in shapes})

    def _groups(self, X: list[Matrix]) -> list[list[int]]:
        lengths = [x.shape[0] for x in X]
        return list(group_by_length(lengths, len(self.labels_), self.n_threads))

    def _apply(
        self, function: Callable[[Any, Batch], Any], X: Any, y: Any, name: str = "y"
    ) -> list[Any]:
        """Call ``function(potentials, batch)``, which gives one result for each example."""
        self._require_fitted()
        X = checks.as_sequences(X, self.n_features_)
        targets = None if y is None else self._targets(X, y, name)

        def run(indices: list[int]) -> dict[int, Any]:
            batch = Batch.of(X, targets, indices)
            dtype = batch.features.dtype
            weights = {k: np.asarray(block, dtype) for k, block in self.weights_.items()}
            return dict(
                zip(indices, function(self._potentials(weights, batch), batch), strict=True)
            )

        results: dict[int, Any] = {}
        for part in map_in_threads(run, self._groups(X), self.n_threads):
            results |= part
        return [results[index] for index in range(len(X))]

    def _check_options(self) -> None:
        for name in ("l2", "tol"):
            checks.check_non_negative(getattr(self, name), name)
        for name in ("max_iter", "n_threads"):
            checks.check_count(getattr(self, name), name)

    def _checked_weights(self, weights: Mapping[str, Any]) -> Weights:
        shapes = self._shapes()
        for name in weights.keys() - shapes.keys():
            raise InputError(f"there are no {name!r} weights, only {', '.join(shapes)}")
        return {k: checks.as_finite(v, f"{k} weights", shapes[k]) for k, v in weights.items()}

    def _check_learned(self) -> None:
        self._check_options()
        choose_labels(self.labels_, [])
        for name in self._shapes().keys() - self._checked_weights(self.weights_).keys():
            raise InputError(f"the {name} weights are missing")


class Likelihood:
    """A log-linear model and its training data, seen as the `Loss` of a trainer."""

    def __init__(
        self, model: LogLinearModel, layout: Layout, X: list[Matrix], targets: list[np.ndarray]
    ) -> None:
        self.model, self.layout = model, layout
        self.batches = [Batch.of(X, targets, group) for group in model._groups(X)]
        self.dtype = np.result_type(*{x.dtype for x in X})

    def evaluate(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        model, blocks = self.model, self.layout.expand(weights, self.dtype)

        def of_batch(batch: Batch) -> tuple[float, np.ndarray]:
            potentials = model._potentials(blocks, batch)
            free, expected = model._infer(potentials, batch, clamp=False)
            clamped, observed = model._infer(potentials, batch, clamp=True)
            batch.require_possible(clamped)
            for surplus, part in zip(expected, observed, strict=True):
                if surplus is not None:
                    surplus -= part
            return (free - clamped).sum(), self.layout.collect(model._counts(expected, batch))

        value, gradient = 0.0, np.zeros(len(weights))
        for part, slope in map_in_threads(of_batch, self.batches, model.n_threads):
            value += part
            gradient += slope
        return value, gradient
