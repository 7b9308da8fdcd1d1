"""Fitting the hidden CRF on one-second segments."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mircrf.crf import HiddenCRF
from mircrf.errors import InputError
from mircrf.tasks.instruments.feature_functions import Encoder, segments, with_magnitudes
from mircrf.tasks.instruments.front_end import SoloFeatures
from mircrf.tasks.instruments.model import BAND

# The share of an instrument's training that each kind of sound gets, where it has them all.
_SHARES = {"original": 0.2, "recorded": 0.42, "resampled": 0.18, "rendered": 0.4, "sung": 0.6}
_OF_A_BAND = {"recorded": 0.72, "rendered": 0.18, "mixed": 0.1}
_LEAST_DEVIATION = 0.05  # A feature that hardly ever moves is not blown up.


@dataclass(frozen=True)
class Example:
    instrument: str
    kind: str
    features: SoloFeatures


@dataclass(frozen=True)
class ModelSettings:
    hidden_states: int = 3  # of the hidden CRF, for each instrument
    magnitudes: bool = True  # also observe each feature's size, which gives a state a spread
    l2: float = 10.0  # the penalty on the weights
    segments: int = 400  # seconds of each instrument that every system is fitted on
    max_iter: int = 200  # of L-BFGS
    starts: int = 1  # random starts, of which the best is kept

    def __post_init__(self) -> None:
        if not (self.hidden_states and self.segments and self.max_iter and self.starts):
            raise InputError("hidden_states, segments, max_iter and starts cannot be 0")


@dataclass(frozen=True)
class TrainingSet:
    """Standardised segments, in the proportions of `shares`."""

    X: list[np.ndarray]
    y: list[str]
    standard: np.ndarray

    def standardised(self, observed: np.ndarray) -> np.ndarray:
        return (observed - self.standard[0]) / self.standard[1]


def shares(examples: Sequence[Example]) -> np.ndarray:
    """The chance of drawing each: equal for the instruments, and by duration within a kind.

    Bands are so varied that they count as two.
    """
    weights = np.array([example.features.sounding.sum() for example in examples], float)
    for keys, wanted in (
        ([(e.instrument, e.kind) for e in examples], [_share(e) for e in examples]),
        ([e.instrument for e in examples], [1 + (e.instrument == BAND) for e in examples]),
    ):
        totals: Counter[object] = Counter()
        for key, weight in zip(keys, weights, strict=True):
            totals[key] += weight
        weights *= np.divide(wanted, [totals[key] for key in keys])
    return weights / weights.sum()


def _share(example: Example) -> float:
    return (_SHARES | _OF_A_BAND if example.instrument == BAND else _SHARES)[example.kind]


def draw_training_set(
    examples: Sequence[Example], encoder: Encoder, count: int, seed: int
) -> TrainingSet:
    """About `count` segments of each instrument, spread over its examples, which must sound."""
    rng, total = np.random.default_rng(seed), count * len({e.instrument for e in examples})
    quotas = np.diff(np.floor(np.cumsum([0, *shares(examples)]) * total + rng.random())).astype(int)
    X, y = [], []
    for example, quota in zip(examples, quotas, strict=True):
        if quota:
            choices = segments(encoder.observe(example.features), hop=1)
            places = (np.arange(quota) + rng.random()) * len(choices) / quota
            X += [choices[int(place)] for place in places]
            y += [example.instrument] * quota
    frames = np.concatenate(X)
    standard = np.stack([frames.mean(axis=0), np.maximum(frames.std(axis=0), _LEAST_DEVIATION)])
    return TrainingSet([(x - standard[0]) / standard[1] for x in X], y, standard)


def fit_crf(data: TrainingSet, settings: ModelSettings, seed: int) -> HiddenCRF:
    crf = HiddenCRF(
        n_hidden=settings.hidden_states,
        n_starts=settings.starts,
        observation_per_label=True,
        l2=settings.l2,
        max_iter=settings.max_iter,
        tol=1e-3,
        seed=seed,
    )
    return crf.fit(with_magnitudes(data.X) if settings.magnitudes else data.X, data.y)
