"""What an HMM's states emit and how long they last, as the weights of the equivalent CRF.

Each log density is linear in some statistics of the frame. Counts are dicts like those that the
CRF's `_counts` returns.
"""

from dataclasses import dataclass

import numpy as np

from mircrf.crf.checks import Matrix
from mircrf.crf.inference.state_graph import StateGraph
from mircrf.crf.models.chain import ChainCRF
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.semi_markov import SemiMarkovCRF
from mircrf.crf.models.sparse_chain import SparseChainCRF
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


@dataclass
class Stages:
    """A state is a row of stages. The last may repeat; with `all_repeat`, so may the others.

    One stage gives geometric durations. Several give a minimum, or a negative binomial. The kinds
    of edge are the entries of the transition matrix, then each state's advance to its next stage.
    """

    n_states: int
    n_stages: int
    all_repeat: bool

    def crf(self) -> DiscreteModel:
        n = self.n_states
        if self.n_stages == 1:
            return ChainCRF()
        stages = np.arange(n * self.n_stages).reshape(n, -1)
        edges = [(stages[i, -1], stages[j, 0], i * n + j) for i, j in np.ndindex(n, n) if i != j]
        for state, row in enumerate(stages):
            edges += [(stage, stage + 1, n * n + state) for stage in row[:-1]]
            edges += [(s, s, state * (n + 1)) for s in (row if self.all_repeat else row[-1:])]
        sources, targets, kinds = np.transpose(edges)
        labels, ranks = np.divmod(stages.ravel(), self.n_stages)
        graph = StateGraph(sources, targets, labels=labels, kinds=kinds, initial=ranks == 0)
        crf = SparseChainCRF(graph=graph)
        crf.n_kinds_ = n * n + n
        return crf

    def count(self, states: np.ndarray, lengths: np.ndarray, changes: np.ndarray) -> Weights:
        """The counts of runs of `states`. One that is too short counts as the shortest possible."""
        repeats = np.bincount(states, np.maximum(lengths - self.n_stages, 0), self.n_states)
        advances = np.bincount(states, minlength=self.n_states) * (self.n_stages - 1)
        return {"transition": np.append(changes + np.diag(repeats), advances)}

    def estimate(self, counts: Weights, smoothing: float) -> Weights:
        n = self.n_states
        matrix, advances = np.split(counts["transition"].ravel(), [n * n])
        matrix = matrix.reshape(n, n) + smoothing
        if self.all_repeat and self.n_stages > 1:
            # Advancing is leaving a stage too: it says how often, though not to which state.
            matrix += _changes(matrix) * advances[:, None]
        return {"transition": normalise_rows(matrix)}

    def log_weights(self, parameters: Weights) -> Weights:
        matrix = parameters["transition"]
        if self.n_stages == 1:
            return {"transition": log_probability(matrix)}
        advance = 1 - matrix.diagonal() * self.all_repeat
        return {"transition": log_probability(np.append(matrix, advance))}


@dataclass
class Table:
    """Each state has a probability for every duration up to the `longest`."""

    n_states: int
    longest: int

    def crf(self) -> DiscreteModel:
        return SemiMarkovCRF(max_duration=self.longest)

    def count(self, states: np.ndarray, lengths: np.ndarray, changes: np.ndarray) -> Weights:
        """The counts of runs of `states`. One that is too long counts as the longest possible."""
        duration = np.zeros((self.longest, self.n_states))
        np.add.at(duration, (np.minimum(lengths, self.longest) - 1, states), 1)
        return {"transition": changes, "duration": duration}

    def estimate(self, counts: Weights, smoothing: float) -> Weights:
        return {
            "transition": _changes(counts["transition"] + smoothing),
            "duration": normalise_rows(counts["duration"].T + smoothing),
        }

    def log_weights(self, parameters: Weights) -> Weights:
        return {
            "transition": log_probability(parameters["transition"]),
            "duration": log_probability(parameters["duration"]).T,
        }


def _changes(counts: np.ndarray) -> np.ndarray:
    """Where each state goes when it does not stay."""
    elsewhere = 1 - np.eye(len(counts))
    return normalise_rows((counts + 1e-100) * elsewhere) * elsewhere
