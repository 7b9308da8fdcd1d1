"""The CRFs and their baselines, all on one regression whose penalty inner folds choose."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from mircrf.experiments.clips import groups_of
from mircrf.experiments.context import Run
from mircrf.experiments.emotion.examples import Example
from mircrf.experiments.splits import cross_validation
from mircrf.tasks.emotion.model import EmotionModel, Regression

_AVERAGED_STEPS = (3, 7, 15, 31, 63)


def fit_regression(examples: Sequence[Example], run: Run, l2: float) -> tuple[Regression, float]:
    """With the penalty that it was given: `l2`, unless the recipe has candidates."""

    def accuracy(l2: float, training: list[Example], held_out: list[Example]) -> float:
        return -_error(Regression.fit(*_arrays(training), l2), held_out)

    l2 = run.evaluation.best_l2(accuracy, examples, groups_of(examples), default=l2, seed=run.seed)
    return Regression.fit(*_arrays(examples), l2), l2


def fit_crf(regression: Regression, examples: Sequence[Example], kind: str) -> EmotionModel:
    return EmotionModel.fit(regression, *_arrays(examples), kind)


def best_span(examples: Sequence[Example], run: Run, l2: float) -> int:
    """How many steps the moving average should take."""
    errors = np.zeros(len(_AVERAGED_STEPS))
    groups = groups_of(examples)
    for training, held_out in cross_validation(
        examples, groups, run.evaluation.inner_folds, run.seed
    ):
        regression = Regression.fit(*_arrays(training), l2)
        errors += [_error(partial(averaged, regression, n), held_out) for n in _AVERAGED_STEPS]
    return _AVERAGED_STEPS[errors.argmin()]


def averaged(regression: Regression, span: int, features: np.ndarray) -> np.ndarray:
    return uniform_filter1d(regression(features), span, axis=0)


def _arrays(examples: Sequence[Example]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    return [example.source for example in examples], [example.targets for example in examples]


def _error(predict: Callable[[np.ndarray], np.ndarray], examples: Sequence[Example]) -> float:
    return float(np.mean(np.concatenate([predict(e.source) - e.targets for e in examples]) ** 2))
