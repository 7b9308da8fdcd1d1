"""The note network's conditional likelihood, which L-BFGS maximises."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from mircrf.errors import InputError
from mircrf.features.semitones import LOWEST_PITCH, Spectra, seconds_frame
from mircrf.music.note import Note
from mircrf.nn.note_network import PITCH_COUNT, Planes, layer_outputs, sigmoid, weight_shapes
from mircrf.storage.model_file import Arrays

_ONSET_SPREAD = 1.5  # frames from an onset at which its target has fallen to zero
_OUTPUT_WEIGHTS = np.array([1.0, 0.25], np.float32)
_BATCH = 2048

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class NetworkSettings:
    widths: tuple[int, ...] = (48, 24)  # of the note network's hidden layers
    points_per_second: int = 100  # pairs of a frame and a pitch that it is fitted on
    max_iter: int = 300  # of its L-BFGS
    l2: float = 3.0  # the penalty on its weights

    def __post_init__(self) -> None:
        if not (all(self.widths) and self.points_per_second and self.max_iter):
            raise InputError("widths, points_per_second and max_iter cannot be 0")


class Points(NamedTuple):
    """Pairs of a frame and a pitch: the network's inputs, its two targets, and their weight."""

    inputs: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


def sample_points(
    spectra: Spectra, notes: Sequence[Note], count: int, rng: np.random.Generator
) -> Points:
    """Draw mostly where mistakes are likely: around attacks, and on sounding notes."""
    frames = np.arange(len(spectra.long))
    distance = np.full((len(frames), PITCH_COUNT), np.inf)
    sounding = np.zeros(distance.shape)
    for note in notes:
        if 0 <= (pitch := note.pitch - LOWEST_PITCH) < PITCH_COUNT:
            start, end = seconds_frame(np.array([note.start, note.end]))
            distance[:, pitch] = np.minimum(distance[:, pitch], np.abs(frames - start))
            sounding[(frames >= start) & (frames <= end), pitch] = 1
    is_loud = spectra.long[:, :PITCH_COUNT] > 2
    near_attack = distance.min(axis=1, keepdims=True) < 1.5
    interest = (1 + 2 * near_attack) * (1 + 4 * np.maximum(is_loud, sounding))
    interest[distance < 3.5] = 80
    drawn = rng.choice(interest.size, count, p=interest.ravel() / interest.sum())
    where = np.unravel_index(drawn, interest.shape)
    targets = np.column_stack([np.maximum(1 - distance[where] / _ONSET_SPREAD, 0), sounding[where]])
    # Undoing only half of the bias keeps the rare onsets from being drowned.
    weights = interest[where] ** -0.5
    inputs = Planes(spectra.long, spectra.short).at(*where)
    return Points(inputs, targets.astype(np.float32), weights.astype(np.float32))


class NetworkLoss:
    """Weighted cross-entropy as a function of one vector."""

    def __init__(self, points: Points, widths: tuple[int, ...]) -> None:
        self._points, self.shapes = points, weight_shapes(widths)

    def unpack(self, vector: np.ndarray) -> Arrays:
        ends = np.cumsum([np.prod(shape) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(vector, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def evaluate(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        weights = self.unpack(vector.astype(np.float32))
        loss, gradient = 0.0, np.zeros(len(vector))
        slopes = self.unpack(gradient)
        for start in range(0, len(self._points.inputs), _BATCH):
            inputs, targets, shares = (part[start : start + _BATCH] for part in self._points)
            *layers, odds = layer_outputs(weights, inputs)
            shares = shares[:, None] * _OUTPUT_WEIGHTS
            softplus = np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds)))
            loss += float((shares * (softplus - targets * odds)).sum(dtype=float))
            error = shares * (sigmoid(odds) - targets)
            for index in reversed(range(len(layers))):
                slopes[f"{index}.weight"] += layers[index].T @ error
                slopes[f"{index}.bias"] += np.ones(len(error), np.float32) @ error
                if index:
                    error = error @ weights[f"{index}.weight"].T
                    error *= layers[index] > 0
        return loss, gradient


def fit_network(samples: Sequence[Points], settings: NetworkSettings, seed: int) -> Arrays:
    inputs, targets, shares = map(np.concatenate, zip(*samples, strict=True))
    # Neighbouring inputs are nearly equal; L-BFGS needs far fewer steps once they are whitened.
    mean = inputs.mean(axis=0, dtype=float).astype(np.float32)
    inputs -= mean
    variances, axes = np.linalg.eigh((inputs.T @ inputs).astype(float) / len(inputs))
    whitening = (axes / np.sqrt(variances + 0.05)).astype(np.float32)
    points = Points(inputs @ whitening, targets, shares / shares.mean())
    loss = NetworkLoss(points, settings.widths)

    rng = np.random.default_rng(seed)
    start = np.concatenate([
        rng.normal(0, shape[0] ** -0.5 * (len(shape) > 1), shape).ravel()
        for shape in loss.shapes.values()
    ])  # fmt: skip

    def penalised(vector: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), pull = loss.evaluate(vector), settings.l2 * vector
        return value + pull @ vector / 2, gradient + pull

    def report(intermediate_result: Any) -> None:
        if (step := next(steps)) % 100 == 0:
            logger.info(
                "note network: step %d, loss %.4f", step, intermediate_result.fun / len(inputs)
            )

    steps, options = itertools.count(1), {"maxiter": settings.max_iter, "ftol": 1e-15, "gtol": 1e-8}
    found = minimize(
        penalised, start, jac=True, method="L-BFGS-B", callback=report, options=options
    )
    weights = loss.unpack(found.x.astype(np.float32))
    weights["0.weight"] = whitening @ weights["0.weight"]
    weights["0.bias"] = weights["0.bias"] - mean @ weights["0.weight"]
    return weights
