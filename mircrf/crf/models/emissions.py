"""What an HMM's states emit. Each log density is linear in some statistics of the frame."""

from dataclasses import dataclass

import numpy as np

from mircrf.crf.checks import Matrix
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


def log_probability(probability: np.ndarray) -> np.ndarray:
    """Finite even at zero, as weights must be."""
    return np.log(np.maximum(probability, np.finfo(float).tiny))


def normalise_rows(counts: np.ndarray) -> np.ndarray:
    """A row without counts becomes uniform."""
    counts = counts + (counts.sum(axis=-1, keepdims=True) == 0)
    return counts / counts.sum(axis=-1, keepdims=True)


@dataclass
class Categorical:
    n_symbols: int

    def statistics(self, x: np.ndarray, where: str) -> Matrix:
        from scipy.sparse import csr_array

        if x.shape[1] != 1 or np.any((x != x.round()) | (x < 0) | (x >= self.n_symbols)):
            raise InputError(
                f"{where} must be one column of integers from 0 to {self.n_symbols - 1}"
            )
        entries = (np.ones(len(x)), x[:, 0].astype(np.int64), np.arange(len(x) + 1))
        return csr_array(entries, (len(x), self.n_symbols))

    def estimate(self, sums: np.ndarray, visits: np.ndarray, smoothing: float) -> Weights:
        return {"emission": normalise_rows(sums.T + smoothing)}

    def log_weights(self, parameters: Weights) -> Weights:
        observation = log_probability(parameters["emission"]).T
        return {"observation": observation, "bias": np.zeros(observation.shape[1])}


@dataclass
class Gaussian:
    """Statistics are of standardised frames, whose squares do not swamp their differences."""

    centre: np.ndarray
    spread: np.ndarray
    full: bool

    def _pairs(self) -> tuple[np.ndarray, ...]:
        dims = len(self.centre)
        return np.triu_indices(dims) if self.full else np.diag_indices(dims)

    def statistics(self, x: np.ndarray, where: str) -> Matrix:
        z, (rows, columns) = (x - self.centre) / self.spread, self._pairs()
        return np.hstack([z, z[:, rows] * z[:, columns]])

    def estimate(self, sums: np.ndarray, visits: np.ndarray, smoothing: float) -> Weights:
        """Each state has also seen `smoothing` frames with the mean and variance of all data."""
        dims, (rows, columns) = len(self.centre), self._pairs()
        smoothing = max(smoothing, 1e-9)
        mean, squares = np.split((sums / (visits + smoothing)).T, [dims], axis=1)
        covariance = np.eye(dims) * (smoothing / (visits + smoothing))[:, None, None]
        covariance[:, rows, columns] += squares - mean[:, rows] * mean[:, columns]
        covariance[:, columns, rows] = covariance[:, rows, columns]
        return {
            "mean": self.centre + self.spread * mean,
            "covariance": covariance * np.outer(self.spread, self.spread),
        }

    def log_weights(self, parameters: Weights) -> Weights:
        rows, columns = self._pairs()
        mean = (parameters["mean"] - self.centre) / self.spread
        precision = np.linalg.inv(parameters["covariance"] / np.outer(self.spread, self.spread))
        linear = np.einsum("sij,sj->si", precision, mean)
        quadratic = -precision[:, rows, columns] * np.where(rows == columns, 0.5, 1)
        volume = np.linalg.slogdet(2 * np.pi * parameters["covariance"]).logabsdet
        bias = -((linear * mean).sum(axis=1) + volume) / 2
        return {"observation": np.hstack([linear, quadratic]).T, "bias": bias}
