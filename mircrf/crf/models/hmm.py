"""The hidden Markov model, a baseline. Its inference is that of the CRF it converts to.

So its parts, what the states emit and how long they last, each give some of that CRF's weights. A
log density is linear in some statistics of the frame, and counts are as the CRF's `_counts`.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mircrf.crf import checks
from mircrf.crf.inference.state_graph import StateGraph
from mircrf.crf.models.batch import Batch, Dataset
from mircrf.crf.models.chain import ChainCRF
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.estimator import Estimator
from mircrf.crf.models.frames import frame_counts
from mircrf.crf.models.labels import choose_labels, to_mask
from mircrf.crf.models.log_linear import Callback
from mircrf.crf.models.semi_markov import SemiMarkovCRF
from mircrf.crf.models.sparse_chain import SparseChainCRF
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError, MircrfWarning


class HMM(Estimator):
    """``P(x, y) = start[y_0] prod_t transition[y_t-1, y_t] P(x_t | y_t)``.

    X is a list of (frames, dims) arrays; discrete symbols are one column of integers. y is as for
    `ChainCRF`, or None. If it labels every frame, fitting counts; otherwise it runs Baum-Welch.

    Parameters
    ----------
    labels : list, optional
        The states. Needed when y does not name them all, for example ``range(4)``.
    emission : "diagonal", "full" or "discrete"
        A Gaussian with that covariance, or a table of symbols.
    n_symbols : int, optional
        For discrete emissions. By default one more than the largest in training.
    duration : "geometric", "minimum", "negative-binomial" or "explicit"
    duration_frames : int
        The shortest stay for "minimum" and "negative-binomial"; the longest for "explicit".
    smoothing : float
        A count added to every event. A Gaussian gets as many frames of the overall variance.
    max_iter, tol, seed
        Baum-Welch starts from `seed`, and stops when an iteration gains less than the share `tol`.

    Attributes
    ----------
    weights_ : dict of arrays
        Probabilities, each with the state as its first axis: "start", "transition", "duration"
        if explicit, and either "emission" or "mean" and "covariance".
    """

    labels: Sequence[Any] | None = None
    emission: str = "diagonal"
    n_symbols: int | None = None
    duration: str = "geometric"
    duration_frames: int = 1
    smoothing: float = 0.1
    max_iter: int = 200
    tol: float = 1e-6
    seed: int = 0

    def fit(self, X: Any, y: Any = None, *, callback: Callback | None = None) -> Self:
        """Estimate `weights_`. `callback` gets each iteration's number and ``-log P(x, y)``."""
        self._check_options()
        X = [checks.to_dense(x) for x in checks.as_sequences(X, None)]
        if not X:
            raise InputError("X is empty: there is nothing to fit")
        y = [None] * len(X) if y is None else checks.as_list(y, "y", len(X))
        with self._undone_on_error():
            rows = np.concatenate(X, dtype=float)
            self.labels_, self.n_features_ = choose_labels(self.labels, y), rows.shape[1]
            self.centre_, self.spread_ = rows.mean(axis=0), rows.std(axis=0)
            self.spread_[np.ptp(rows, axis=0) == 0] = 1
            if self.emission == "discrete":
                self.n_symbols_ = self.n_symbols or max(int(rows.max()), 0) + 1
            masks = [
                to_mask(target, self.labels_, len(x), f"y of sequence {index}")
                for index, (x, target) in enumerate(zip(X, y, strict=True))
            ]
            data = Dataset(self.transform(X), masks)
            everything = data.batch(list(range(len(X))))
            self.n_iter_, self.converged_ = 0, True
            if everything.known.min() >= 0:
                self._estimate(self._count(everything, everything.known), self.smoothing)
            else:
                # Baum-Welch could never leave a probability of zero.
                guess = self._guess_states(rows, everything)
                self._estimate(self._count(everything, guess), max(self.smoothing, 1))
                self._baum_welch(data.X, masks, callback)
        return self

    def transform(self, X: Any) -> list[checks.Matrix]:
        """Return the features that the model of `to_crf` takes in the place of X."""
        if "labels_" not in vars(self):
            self._require_fitted()
        sequences = enumerate(checks.as_sequences(X, self.n_features_))
        return [
            self._emission().statistics(checks.to_dense(x), f"sequence {i}") for i, x in sequences
        ]

    def to_crf(self) -> DiscreteModel:
        """Return the CRF that has the same posteriors, on the features from `transform`.

        It is a `ChainCRF`, a `SparseChainCRF` or a `SemiMarkovCRF`, according to `duration`.
        """
        self._require_fitted()
        crf = self._duration().crf().set_params(labels=self.labels_)
        start = log_probability(self.weights_["start"])
        crf.weights_ = {"start": start, "end": np.zeros_like(start)}
        for part in (self._emission(), self._duration()):
            crf.weights_ |= part.log_weights(self.weights_)
        crf.labels_, crf.n_features_ = self.labels_, len(crf.weights_["observation"])
        return crf

    def predict(self, X: Any, allowed: Any = None) -> list[np.ndarray]:
        """Return the states along the best path of each sequence, among those `allowed`."""
        return self.to_crf().predict(self.transform(X), allowed)

    def predict_marginals(self, X: Any, allowed: Any = None) -> list[np.ndarray]:
        """Return P(y_t = state | x) as a (frames, states) array for each sequence."""
        return self.to_crf().predict_marginals(self.transform(X), allowed)

    def log_likelihood(self, X: Any, y: Any) -> np.ndarray:
        """Return log P(y | x) of each sequence, with whatever y leaves open summed out."""
        return self.to_crf().log_likelihood(self.transform(X), y)

    def log_joint(self, X: Any, y: Any = None) -> np.ndarray:
        """Return log P(x, y) of each sequence; without y, log P(x)."""
        crf = self.to_crf()
        totals = crf._apply(
            lambda p, b: crf._infer(crf._restrict(p, b), b)[0], self.transform(X), y
        )
        return np.array(totals)

    def _emission(self) -> "Categorical | Gaussian":
        if self.emission == "discrete":
            return Categorical(self.n_symbols_)
        return Gaussian(self.centre_, self.spread_, full=self.emission == "full")

    def _duration(self) -> "Stages | Table":
        if self.duration == "explicit":
            return Table(len(self.labels_), self.duration_frames)
        all_repeat = self.duration == "negative-binomial"
        return Stages(len(self.labels_), self.duration_frames, all_repeat)

    def _guess_states(self, rows: np.ndarray, batch: Batch) -> np.ndarray:
        """The nearest allowed centre. A state that y never shows draws one far from the others."""
        random, points = np.random.default_rng(self.seed), (rows - self.centre_) / self.spread_
        distances = np.full(batch.targets.shape, np.inf)
        for state in np.argsort(-np.bincount(batch.known + 1, None, len(self.labels_) + 1)[1:]):
            members = points[batch.known == state]
            if not len(members):
                odds = np.nan_to_num(distances.min(axis=1), posinf=1) + 1e-12
                members = random.choice(points, 1, p=odds / odds.sum())
            distances[:, state] = ((points - members.mean(axis=0)) ** 2).sum(axis=1)
        distances += 1e-6 * random.random(distances.shape)  # Equal centres share their frames.
        return np.where(batch.targets, distances, np.inf).argmin(axis=1)

    def _count(self, batch: Batch, states: np.ndarray) -> Weights:
        n, firsts = len(self.labels_), batch.offsets[:-1]
        opens = np.union1d(firsts, np.flatnonzero(np.diff(states)) + 1)
        steps = np.setdiff1d(opens, firsts)
        changes, chosen = np.zeros((n, n)), np.eye(n)[states]
        np.add.at(changes, (states[steps - 1], states[steps]), 1)
        counts = self._duration().count(states[opens], np.diff(opens, append=len(states)), changes)
        return frame_counts(chosen, batch) | counts

    def _estimate(self, counts: Weights, smoothing: float) -> None:
        self.weights_ = {"start": normalise_rows(counts["start"] + smoothing)}
        self.weights_ |= self._duration().estimate(counts, smoothing)
        self.weights_ |= self._emission().estimate(counts["observation"], counts["bias"], smoothing)

    def _baum_welch(self, X: list[Any], masks: list[np.ndarray], callback: Callback | None) -> None:
        loss, previous = self.to_crf()._loss(X, masks), np.inf
        while self.n_iter_ < self.max_iter:
            self.n_iter_ += 1
            value, counts = loss.observe(loss.layout.collect(self.to_crf().weights_))
            self._estimate(loss.layout.expand(counts), self.smoothing)
            if callback is not None:
                callback(self.n_iter_, -value)
            if abs(value - previous) <= self.tol * max(abs(value), 1):
                return
            previous = value
        self.converged_ = False
        message = f"HMM has not converged after {self.max_iter} iterations; raise max_iter"
        warnings.warn(message, MircrfWarning, stacklevel=3)

    def _check_options(self) -> None:
        checks.check_choice(self.emission, "emission", ["diagonal", "full", "discrete"])
        kinds = ["geometric", "minimum", "negative-binomial", "explicit"]
        checks.check_choice(self.duration, "duration", kinds)
        checks.check_count(self.duration_frames, "duration_frames")
        if (self.duration == "geometric") != (self.duration_frames == 1):
            raise InputError("duration_frames must be 1 for geometric durations, and else above 1")
        checks.check_count(1 if self.n_symbols is None else self.n_symbols, "n_symbols")
        checks.check_count(self.max_iter, "max_iter")
        checks.check_count(self.seed, "seed", 0)
        checks.check_non_negative(self.smoothing, "smoothing")
        checks.check_non_negative(self.tol, "tol")

    def _check_learned(self) -> None:
        self._check_options()
        self.to_crf()._check_learned()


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

    def statistics(self, x: np.ndarray, where: str) -> checks.Matrix:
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

    def statistics(self, x: np.ndarray, where: str) -> checks.Matrix:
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
