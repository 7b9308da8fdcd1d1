"""Choosing the strength of the penalty by cross-validation."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from mircrf.crf import checks
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.log_linear import LogLinearModel
from mircrf.errors import InputError

Model = TypeVar("Model", bound=LogLinearModel)


def cross_validate_penalty(
    model: Model,
    X: Any,
    y: Any,
    candidates: Sequence[float],
    *,
    penalty: str = "l2",
    n_folds: int = 5,
) -> tuple[Model, np.ndarray]:
    """Find the penalty under which held-out examples are most likely.

    Parameters
    ----------
    model
        Any model but an `HMM`. It is not changed. Its `seed` draws the folds.
    X, y
        As for its `fit`.
    candidates : list of float
    penalty : "l2" or "l1"
    n_folds : int

    Returns
    -------
    fitted
        A copy of the model with the best candidate, fitted to all the data.
    scores : (candidates,)
        The mean log-likelihood of an example while it was held out.
    """
    checks.check_choice(penalty, "penalty", ["l2", "l1"])
    checks.check_count(n_folds, "n_folds", 2)
    if not isinstance(model, LogLinearModel) or not len(candidates):
        raise InputError("cross-validation needs a model with a penalty, and a candidate for it")

    def copy(**changes: Any) -> Model:
        return type(model)(**model.get_params() | changes)

    # Reading all the data first lets errors name the right sequence, and no fold lack a label.
    reader = copy()
    reader._check_options()
    n_examples = reader._loss(X, y).n_examples
    shared = {"labels": reader.labels_} if isinstance(reader, DiscreteModel) else {}
    if n_examples < n_folds:
        raise InputError(f"{n_examples} examples are too few for {n_folds} folds")
    folds = np.random.default_rng(model.seed).permutation(n_examples) % n_folds
    scores = np.zeros(len(candidates))
    for fold in range(n_folds):
        train, test = (
            [_take(data, part) for data in (X, y)] for part in (folds != fold, folds == fold)
        )
        for index, candidate in enumerate(candidates):
            fitted = copy(**shared, **{penalty: candidate}).fit(*train)
            scores[index] += fitted.log_likelihood(*test).sum() / n_examples
    return copy(**{penalty: candidates[int(scores.argmax())]}).fit(X, y), scores


def _take(examples: Any, chosen: np.ndarray) -> Any:
    if checks.is_sparse(examples):
        return examples.tocsr()[chosen]
    if isinstance(examples, np.ndarray):
        return examples[chosen]
    return [example for example, keep in zip(examples, chosen, strict=True) if keep]
