"""The systems that the hidden CRF is compared with, on the same segments of the same features."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mircrf.crf import HMM, KernelLogisticRegression, LogisticRegression
from mircrf.errors import MircrfWarning
from mircrf.tasks.instruments.training import TrainingSet

# From segments to a (segments, labels) array of scores, with the labels in sorted order.
Scorer = Callable[[Sequence[np.ndarray]], np.ndarray]


def _on_summaries(data: TrainingSet, model: Any, method: str) -> Scorer:
    """A classifier of each segment's means and deviations, standardised."""
    from sklearn.preprocessing import StandardScaler

    def summaries(segments: Sequence[np.ndarray]) -> np.ndarray:
        return np.array([np.append(x.mean(axis=0), x.std(axis=0)) for x in segments])

    scaler = StandardScaler().fit(training := summaries(data.X))
    model.fit(scaler.transform(training), data.y)

    def score(segments: Sequence[np.ndarray]) -> np.ndarray:
        scores = getattr(model, method)(scaler.transform(summaries(segments)))
        return scores if scores.ndim == 2 else np.column_stack([-scores, scores])

    return score


def svm(data: TrainingSet, l2: float) -> Scorer:
    from sklearn.svm import LinearSVC

    return _on_summaries(data, LinearSVC(C=1 / max(l2, 1e-3), dual=False), "decision_function")


def logistic(data: TrainingSet, l2: float) -> Scorer:
    return _on_summaries(data, LogisticRegression(l2=l2, tol=1e-3), "predict_marginals")


def kernel_logistic(data: TrainingSet, l2: float) -> Scorer:
    # The kernel's features have length 1, and standardised ones about 10.
    model = KernelLogisticRegression(l2=l2 / 100, n_landmarks=500, tol=1e-3)
    return _on_summaries(data, model, "predict_marginals")


def hmm(data: TrainingSet, l2: float) -> Scorer:
    """Three Gaussian states for each instrument; the penalty is their smoothing."""
    models = []
    for label in sorted(set(data.y)):
        own = [x for x, y in zip(data.X, data.y, strict=True) if y == label]
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):
            models.append(HMM(labels=range(3), smoothing=l2, max_iter=15, tol=1e-3).fit(own))
    return lambda segments: np.column_stack([model.log_joint(segments) for model in models])


BASELINES = {"hmm": hmm, "logistic": logistic, "kernel logistic": kernel_logistic, "svm": svm}
