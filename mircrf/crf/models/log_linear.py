"""Fitting and batching for every model whose potentials are linear in its weights."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from mircrf.crf import checks
from mircrf.crf.models import dictionaries
from mircrf.crf.models.batch import (
    Batch,
    Dataset,
    group_by_length,
    map_in_threads,
    one_blas_thread_each,
)
from mircrf.crf.models.estimator import Estimator
from mircrf.crf.models.likelihood import Likelihood
from mircrf.crf.models.tying import Block, Layout, Weights
from mircrf.crf.training import TRAINERS
from mircrf.crf.training.objective import Objective
from mircrf.errors import InputError, MircrfWarning

Shapes = dict[str, tuple[int, ...]]
Callback = Callable[[int, float], object]

WHOLE_BATCH_TRAINERS = ("lbfgs", "owlqn", "cg")
GRADIENT_TRAINERS = (*WHOLE_BATCH_TRAINERS, "sgd")
PERCEPTRONS = ("perceptron", "averaged-perceptron")


class LogLinearModel(Estimator):
    """P(y | x) = exp(score(x, y)) / Z(x), where the score is a sum of potentials.

    A subclass says which weights it has (`_shapes`), how they and the features make potentials
    (`_potentials`, and its transpose `_counts`), and which recursion sums them (`_infer`).
    `ChainCRF` documents the options.
    """

    l2: float = 1.0
    l1: float = 0.0
    trainer: str = "lbfgs"
    max_iter: int = 200
    tol: float = 1e-5
    seed: int = 0
    n_threads: int = 1

    _TRAINERS: ClassVar[tuple[str, ...]] = (*GRADIENT_TRAINERS, "gis", *PERCEPTRONS)
    _UNPENALISED: ClassVar[tuple[str, ...]] = ()
    _CONSTRAINTS: ClassVar[str] = "the constraints"

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        initial_weights: Mapping[str, Any] | None = None,
        shrink_to_initial: bool = False,
        callback: Callback | None = None,
    ) -> Self:
        """Learn `weights_`. If this raises, the model is left as it was.

        Parameters
        ----------
        X, y
            Features and targets, in the form that the class describes.
        initial_weights : dict of arrays, optional
            Where to start, such as an earlier `weights_`. Missing blocks start at zero.
        shrink_to_initial : bool
            Penalise the distance from `initial_weights`, not from zero, to adapt a model.
        callback : callable, optional
            Gets the iteration's number and the objective, with `weights_` up to date.
        """
        return self._fit((X, y), initial_weights, shrink_to_initial, callback)

    def log_likelihood(self, X: Any, y: Any) -> np.ndarray:
        """Return log P(y | x) of each example, with whatever y leaves open summed out."""

        def of_batch(potentials: Any, batch: Batch) -> np.ndarray:
            free, _ = self._infer(potentials, batch)
            batch.require_possible(free, self._CONSTRAINTS)
            return self._infer_clamped(potentials, batch)[0] - free

        if y is None:
            raise InputError("log_likelihood needs y")
        return np.array(self._apply(of_batch, X, y, "y"))

    # What a model defines.

    def _shapes(self) -> Shapes:
        """The name and shape of each block of weights."""
        raise NotImplementedError

    def _potentials(self, weights: Weights, batch: Batch) -> Any:
        """A named tuple of arrays of scores."""
        raise NotImplementedError

    def _counts(self, marginals: Any, batch: Batch) -> Weights:
        """Expected feature counts: the transpose of `_potentials`."""
        raise NotImplementedError

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        """Each example's log Z and its gradient, the marginals; or those of its `best` alone."""
        raise NotImplementedError

    def _infer_clamped(self, potentials: Any, batch: Batch, *, best: bool = False) -> Any:
        """`_infer` over the structures that agree with the batch's targets."""
        raise NotImplementedError

    def _subtract_clamped(self, marginals: Any, potentials: Any, batch: Batch, best: bool) -> Any:
        """Take the marginals of `_infer_clamped` off these, and return its totals."""
        totals, observed = self._infer_clamped(potentials, batch, best=best)
        for surplus, part in zip(marginals, observed, strict=True):
            if surplus is not None:
                surplus -= part
        return totals

    def _leaves_one_structure(self, batch: Batch) -> bool:
        """Whether the targets surely leave nothing open, which spares training the clamped pass."""
        return False

    def _curvature(self, potentials: Any, batch: Batch) -> Callable[[Any], Any]:
        """For Newton's method: the product with the loss's Hessian in the potentials."""
        raise NotImplementedError

    def _inputs(self, X: Any, n_features: int | None) -> Any:
        """The caller's X, checked, as the `X` of a `Dataset`."""
        sequences = X if getattr(X, "ndim", None) == 2 else checks.as_list(X, "X")
        if n_features is None:  # Fitting decides whether features have names.
            vars(self).pop("vocabulary_", None)
            if dictionaries.has_names(sequences):
                self.vocabulary_: dict[str, int] = {}
        if "vocabulary_" in vars(self):
            sequences = dictionaries.to_matrices(sequences, self.vocabulary_, grow=not n_features)
        return checks.as_sequences(sequences, n_features)

    def _targets(self, data: Dataset, y: Any, name: str) -> Any:
        """The caller's y, checked, as the `targets` of `data`."""
        raise NotImplementedError

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        """Set what `_shapes` depends on."""
        self.n_features_ = (data.X[0] if isinstance(data.X, list) else data.X).shape[1]

    def _transform(self, data: Dataset) -> Dataset:
        """The features that the weights apply to."""
        return data

    def _width(self) -> int:
        """How many potentials a frame has, which sets the size of a batch."""
        raise NotImplementedError

    def _centre(self, layout: Layout) -> np.ndarray:
        """The weights towards which the penalty pulls."""
        return np.zeros(layout.size)

    def _starts(self, layout: Layout, random: np.random.Generator) -> Iterator[np.ndarray]:
        """The points to train from. The best result is kept."""
        yield self._centre(layout)

    # What every model shares.

    def _fit(
        self, data: tuple[Any, ...], initial: Any, shrink: bool, callback: Callback | None
    ) -> Self:
        self._check_options()
        if shrink and initial is None:
            raise InputError("shrink_to_initial needs initial_weights")
        with self._undone_on_error(), one_blas_thread_each(self.n_threads):
            self._train(self._loss(*data), initial, shrink, callback)
        if not self.converged_:
            message = f"{type(self).__name__} has not converged after {self.n_iter_} iterations"
            advice = "raise max_iter or l2, or standardise the features"
            warnings.warn(f"{message}; {advice}", MircrfWarning, stacklevel=3)
        return self

    def _loss(self, X: Any, y: Any, sample_weight: Any = None) -> Likelihood:
        data = Dataset(self._inputs(X, None))
        if not data.lengths:
            raise InputError("X is empty: there is nothing to fit")
        y = y if isinstance(y, np.ndarray) and y.ndim else checks.as_list(y, "y")
        checks.as_list(y, "y", len(data.lengths))
        if sample_weight is not None:
            data.weights = checks.as_sample_weight(sample_weight, len(data.lengths))
        self._learn_structure(data, y)
        data = self._transform(data)
        data.targets = self._targets(data, y, "y")
        shapes, options = self._shapes(), self.get_params()
        tyings = {name: options.get(f"{name}_tying") for name in shapes}
        for option, value in options.items():
            name = option.removesuffix("_tying")
            if name != option and name not in shapes and value is not None:
                raise InputError(f"{option} is given, but the model has no {name} weights")
        loss = Likelihood(self, Layout({k: Block(k, shapes[k]) for k in shapes}), data)
        if seen := [k for k, tying in tyings.items() if isinstance(tying, str) and tying == "seen"]:
            counts = loss.layout.expand(loss.observe(np.zeros(loss.layout.size))[1])
            for name in seen:
                occurs = np.abs(counts[name]) > 1e-12
                tyings[name] = np.where(occurs, np.arange(occurs.size).reshape(occurs.shape), -1)
        loss.layout = Layout({k: Block(k, shapes[k], tyings[k]) for k in shapes})
        if not loss.layout.size:
            raise InputError("the tying fixes every weight at zero: there is nothing to fit")
        return loss

    def _train(
        self,
        loss: Likelihood,
        initial_weights: Mapping[str, Any] | None,
        shrink_to_initial: bool,
        callback: Callback | None,
    ) -> None:
        layout, random = loss.layout, np.random.default_rng(self.seed)

        def on_iteration(iteration: int, value: float, weights: np.ndarray) -> None:
            if callback is not None:
                self.weights_ = layout.expand(weights)
                callback(iteration, value)

        starts = self._starts(layout, random)
        if initial_weights is not None:
            starts = iter([layout.average(self._checked_weights(initial_weights))])
        penalised = np.concatenate(
            [np.full(b.size, float(k not in self._UNPENALISED)) for k, b in layout.blocks.items()]
        )
        runs = []
        for start in starts:
            objective = Objective(
                loss,
                l1=self.l1 * penalised,
                l2=self.l2 * penalised,
                centre=start if shrink_to_initial else self._centre(layout),
                max_iter=self.max_iter,
                tol=self.tol,
                random=random,
                on_iteration=on_iteration,
            )
            weights, converged = TRAINERS[self.trainer](objective, start)
            runs.append((objective.history, weights, converged))
        history, weights, converged = min(runs, key=lambda run: run[0][-1:] or [np.inf])
        self.weights_ = layout.expand(weights)
        self.n_iter_, self.converged_ = len(history), bool(converged)

    def _groups(self, data: Dataset) -> list[list[int]]:
        # Every batch returns a whole gradient, so it should do at least that much work.
        n_weights = sum(map(math.prod, self._shapes().values()))
        return group_by_length(data.lengths, self._width(), self.n_threads, n_weights)

    def _apply(
        self, function: Callable[[Any, Batch], Any], X: Any, y: Any, name: str = "allowed"
    ) -> list[Any]:
        """Call ``function(potentials, batch)``, which gives one result for each example."""
        self._require_fitted()
        self._check_learned()  # Options and weights may have been edited; kernels trust shapes.
        data = self._transform(Dataset(self._inputs(X, self.n_features_)))
        data.targets = None if y is None else self._targets(data, y, name)

        if not data.lengths:
            return []

        def run(indices: list[int]) -> dict[int, Any]:
            batch = data.batch(indices)
            weights = {k: np.asarray(w, batch.features.dtype) for k, w in self.weights_.items()}
            results = function(self._potentials(weights, batch), batch)
            return dict(zip(indices, results, strict=True))

        results: dict[int, Any] = {}
        with one_blas_thread_each(self.n_threads):
            for part in map_in_threads(run, self._groups(data), self.n_threads):
                results |= part
        return [results[index] for index in range(len(results))]

    def _check_options(self) -> None:
        for name in ("l1", "l2", "tol"):
            checks.check_non_negative(getattr(self, name), name)
        for name, least in {"max_iter": 1, "n_threads": 1, "seed": 0}.items():
            checks.check_count(getattr(self, name), name, least)
        checks.check_choice(self.trainer, f"the trainer of a {type(self).__name__}", self._TRAINERS)
        if self.l1 and self.trainer != "owlqn":
            raise InputError(f"l1 needs the trainer 'owlqn', not {self.trainer!r}")

    def _checked_weights(self, weights: Any) -> Weights:
        shapes = self._shapes()
        if not isinstance(weights, Mapping):
            raise InputError("weights must be a dict of arrays, like `weights_`")
        for name in weights.keys() - shapes.keys():
            raise InputError(f"there are no {name!r} weights, only {', '.join(shapes)}")
        return {k: checks.as_finite(v, f"the {k} block", shapes[k]) for k, v in weights.items()}

    def _check_learned(self) -> None:
        self._check_options()
        for name in self._shapes().keys() - self._checked_weights(self.weights_).keys():
            raise InputError(f"the {name} weights are missing")
