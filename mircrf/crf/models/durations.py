"""How long an HMM's states last, as the structure and weights of the equivalent CRF.

Counts are dicts like those that the CRF's `_counts` returns.
"""

from dataclasses import dataclass

import numpy as np

from mircrf.crf.inference.state_graph import StateGraph
from mircrf.crf.models.chain import ChainCRF
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.emissions import log_probability, normalise_rows
from mircrf.crf.models.semi_markov import SemiMarkovCRF
from mircrf.crf.models.sparse_chain import SparseChainCRF
from mircrf.crf.models.tying import Weights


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
