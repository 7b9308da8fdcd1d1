"""A model and its training data, seen as the `Loss` of a trainer."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mircrf.crf.models.batch import Batch, Dataset, keep_freed_memory, map_in_threads
from mircrf.crf.models.tying import Layout
from mircrf.errors import InputError

if TYPE_CHECKING:
    from mircrf.crf.models.log_linear import LogLinearModel


class Likelihood:
    """``sum(log Z - log Z given the targets)``, whose gradient is a difference of counts."""

    def __init__(
        self,
        model: "LogLinearModel",
        layout: Layout,
        data: Dataset,
        groups: list[list[int]] | None = None,
    ) -> None:
        self.model, self.layout, self.data, self._is_whole = model, layout, data, groups is None
        if groups is None:
            groups = model._groups(data)
            keep_freed_memory()
        self.batches = [replace(data.batch(group), is_reused=True) for group in groups]

    @property
    def n_examples(self) -> int:
        return len(self.data.lengths)

    def subset(self, examples: list[int]) -> "Likelihood":
        return Likelihood(self.model, self.layout, self.data, [examples])

    def evaluate(self, weights: np.ndarray, *, best: bool = False) -> tuple[float, np.ndarray]:
        def of_batch(potentials: Any, batch: Batch) -> tuple[Any, Any]:
            free, expected = self.model._infer(potentials, batch, best=best)
            clamped = self.model._subtract_clamped(expected, potentials, batch, best)
            batch.require_possible(clamped, self.model._CONSTRAINTS)
            return free - clamped, expected

        if best or (observed := self._fixed_counts) is None:
            return self._total(of_batch, weights)
        log_z, expected = self._total(self.model._infer, weights)
        return log_z - weights @ observed, expected - observed

    def observe(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        def of_batch(potentials: Any, batch: Batch) -> tuple[Any, Any]:
            clamped, observed = self.model._infer_clamped(potentials, batch)
            batch.require_possible(clamped, self.model._CONSTRAINTS)
            return clamped, observed

        return self._total(of_batch, weights)

    def largest_count(self) -> float:
        ones, largest = self.layout.expand(np.ones(self.layout.size)), 0.0
        for batch in self.batches:
            if batch.features.min() < 0:
                raise InputError("the trainer 'gis' needs features that are never negative")
            totals, _ = self.model._infer(self.model._potentials(ones, batch), batch, best=True)
            largest = max(largest, totals.max())
        return largest

    def hessian(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        blocks = self.layout.expand(weights, self._dtype)
        bend = {
            id(batch): self.model._curvature(self.model._potentials(blocks, batch), batch)
            for batch in self.batches
        }
        return lambda vector: self._total(lambda p, batch: (0, bend[id(batch)](p)), vector)[1]

    @cached_property
    def _fixed_counts(self) -> np.ndarray | None:
        """Those of the targets, if no weight changes them. Subtracting them needs float64."""
        is_fixed = self._is_whole and all(map(self.model._leaves_one_structure, self.batches))
        is_fixed = is_fixed and self._dtype == np.float64
        return self.observe(np.zeros(self.layout.size))[1] if is_fixed else None

    @cached_property
    def _dtype(self) -> np.dtype:
        return np.result_type(*{batch.features.dtype for batch in self.batches})

    def _total(
        self, function: Callable[[Any, Batch], tuple[Any, Any]], weights: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Sum values and marginals over the batches, and turn the latter into feature counts."""
        model, blocks = self.model, self.layout.expand(weights, self._dtype)

        def of_batch(batch: Batch) -> tuple[float, np.ndarray]:
            values, marginals = function(model._potentials(blocks, batch), batch)
            if batch.weights is not None:
                values = values * batch.weights
                marginals = marginals._replace(unary=marginals.unary * batch.weights[:, None])
            # Marginals in float64 would make the products with float32 features copy them.
            parts = [p if p is None else p.astype(self._dtype, copy=False) for p in marginals]
            return np.sum(values), self.layout.collect(model._counts(marginals._make(parts), batch))

        total, counts = 0.0, np.zeros(len(weights))
        for value, part in map_in_threads(of_batch, self.batches, model.n_threads):
            total += value
            counts += part
        return total, counts
