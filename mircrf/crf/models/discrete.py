"""What the models with a finite set of labels share."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mircrf.crf import checks
from mircrf.crf.models.batch import Batch, Dataset
from mircrf.crf.models.labels import choose_labels, label_array, to_mask
from mircrf.crf.models.log_linear import GRADIENT_TRAINERS, LogLinearModel
from mircrf.crf.models.tying import Layout
from mircrf.errors import InputError


class DiscreteModel(LogLinearModel):
    """Targets are masks of the labels allowed. By default there is one row for each frame."""

    labels: Sequence[Any] | None = None

    def predict(self, X: Any, allowed: Any = None) -> Any:
        """Return the most probable labels among those `allowed`, which has the form of y."""

        def decode(potentials: Any, batch: Batch) -> list[np.ndarray]:
            chosen = self._posteriors(self._solve(potentials, batch, best=True), batch)
            names = label_array(self.labels_)
            return [names[indicator.argmax(axis=-1)] for indicator in chosen]

        return self._apply(decode, X, allowed)

    def predict_marginals(self, X: Any, allowed: Any = None) -> Any:
        """Return the probability of each label, given `allowed`. Labels are the last axis."""
        return self._apply(
            lambda p, batch: self._posteriors(self._solve(p, batch), batch), X, allowed
        )

    def _solve(self, potentials: Any, batch: Batch, *, best: bool = False) -> Any:
        infer = partial(self._infer, best=True) if best else self._infer_labels
        totals, marginals = infer(self._restrict(potentials, batch), batch)
        batch.require_possible(totals, self._CONSTRAINTS)
        return marginals

    def _infer_labels(self, potentials: Any, batch: Batch) -> tuple[Any, Any]:
        """`_infer`, or as much of it as `_posteriors` reads."""
        return self._infer(potentials, batch)

    def _posteriors(self, marginals: Any, batch: Batch) -> Any:
        """The marginals of each example's labels."""
        return batch.split(
            marginals.unary if batch.targets is None else marginals.unary * batch.targets
        )

    def _restrict(self, potentials: Any, batch: Batch) -> Any:
        """The potentials with -inf for whatever the batch's targets rule out."""
        if batch.targets is None:
            return potentials
        return potentials._replace(unary=np.where(batch.targets, potentials.unary, -np.inf))

    def _infer_clamped(self, potentials: Any, batch: Batch, *, best: bool = False) -> Any:
        return self._infer(self._restrict(potentials, batch), batch, best=best)

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        super()._learn_structure(data, y)
        self.labels_ = self._choose_labels(y)

    def _choose_labels(self, y: Any) -> list[Any]:
        return choose_labels(self.labels, y)

    def _targets(self, data: Dataset, y: Any, name: str) -> Any:
        targets = enumerate(checks.as_list(y, name, len(data.lengths)))
        return [self._mask(one, data.lengths[i], f"{name} of sequence {i}") for i, one in targets]

    def _mask(self, target: Any, length: int, where: str) -> np.ndarray:
        return to_mask(target, self.labels_, length, where)

    def _width(self) -> int:
        return len(self.labels_)


class Classifier(DiscreteModel):
    """One label for each example."""

    _estimator_type = "classifier"

    @property
    def classes_(self) -> np.ndarray:
        """`labels_`, as an array."""
        return label_array(self.labels_)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return `predict_marginals`, by scikit-learn's name for them."""
        return self.predict_marginals(X)

    def predict(self, X: Any, allowed: Any = None) -> np.ndarray:
        """Return the most probable label of each example, among those `allowed`."""
        codes = self.predict_marginals(X, allowed).argmax(axis=-1)
        return self.classes_[codes]

    def predict_marginals(self, X: Any, allowed: Any = None) -> np.ndarray:
        """Return P(label | x) as (examples, labels), given `allowed`, which has the form of y."""
        return np.reshape(super().predict_marginals(X, allowed), (-1, len(self.labels_)))

    def _choose_labels(self, y: Any) -> list[Any]:
        labels = choose_labels(self.labels, [y])
        is_real = any(isinstance(label, float) and label % 1 for label in labels)
        if self.labels is None and is_real and len(labels) > max(len(y) / 2, 10):
            raise InputError(
                "Unknown label type: y is continuous. If these are labels, pass `labels`"
            )
        return labels

    def _targets(self, data: Dataset, y: Any, name: str) -> np.ndarray:
        return to_mask(y, self.labels_, len(data.lengths), name)


class HiddenStates(DiscreteModel):
    """Each label has hidden states. The objective is not convex, so training starts at random."""

    n_hidden: int = 3
    n_starts: int = 1

    _TRAINERS: ClassVar[tuple[str, ...]] = GRADIENT_TRAINERS

    def _starts(self, layout: Layout, random: np.random.Generator) -> Iterator[np.ndarray]:
        # Equal weights would give the states of a label equal gradients for ever.
        return (random.normal(0, 0.1, layout.size) for _ in range(self.n_starts))

    def _width(self) -> int:
        return len(self.labels_) * self.n_hidden

    def _check_options(self) -> None:
        super()._check_options()
        checks.check_count(self.n_hidden, "n_hidden")
        checks.check_count(self.n_starts, "n_starts")
