"""Show how the cost of each structure grows, and what it is beside the dense chain.

    python recipes/benchmarks/core_structures.py

Times are CPU time on one thread, the best of three runs.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from core import make_data, seconds
from threadpoolctl import threadpool_limits

from mircrf import crf

N_LABELS, N_SEQUENCES, N_FRAMES = 25, 32, 250


def rings(n_states: int) -> crf.StateGraph:
    """Rings of 50 states, each of which may hand over to a neighbour once a turn."""
    states, ends = np.arange(n_states), np.arange(49, n_states, 50)
    sources = np.concatenate([states, ends])
    targets = np.concatenate([states - states % 50 + (states + 1) % 50, (ends + 1) % n_states])
    kinds = (np.arange(len(sources)) >= n_states).astype(int)
    return crf.StateGraph(sources, targets, labels=states % 50 // 2, kinds=kinds)


def problems(y: list[np.ndarray]) -> Iterator[tuple[str, Any, Any]]:
    yield "chain", crf.ChainCRF(), y
    yield "chain with a stay feature", crf.ChainCRF(stay_features=[0]), y
    yield "chain with a transition feature", crf.ChainCRF(transition_features=[0]), y
    for n_states in (500, 5000):
        graph = rings(n_states)
        yield (
            f"graph of {len(graph.sources)} edges",
            crf.SparseChainCRF(graph=graph),
            [None] * len(y),
        )
    for longest in (20, 200):
        model = crf.SemiMarkovCRF(max_duration=longest, repeat_labels=True)
        yield f"segments of up to {longest} frames", model, y
    yield "hidden CRF, 3 states", crf.HiddenCRF(), [labels[0] for labels in y]


def main() -> None:
    X, y = make_data(N_LABELS, N_SEQUENCES, N_FRAMES)
    print(f"{N_LABELS} labels; microseconds a frame: objective and gradient, predict")
    for name, model, targets in problems(y):
        loss = model.set_params(labels=range(N_LABELS))._loss(X, targets)
        weights = np.random.default_rng(0).normal(0, 0.1, loss.layout.size)
        model.weights_ = loss.layout.expand(weights)
        jobs = partial(loss.evaluate, weights), partial(model.predict, X)
        costs = [seconds(job, 3) / N_SEQUENCES / N_FRAMES * 1e6 for job in jobs]
        print(f"  {name:34}{costs[0]:8.2f}{costs[1]:8.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
