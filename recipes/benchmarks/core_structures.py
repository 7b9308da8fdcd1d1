"""Time each structure, as a share of the arithmetic peak and beside another checkout of mircrf.

    python recipes/benchmarks/core_structures.py [--against CHECKOUT]

Times are CPU time on one thread, the best of several runs. The two checkouts take turns.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from core import DIMS, make_data, peak_flops, seconds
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


def problems(y: list[np.ndarray]) -> Iterator[tuple[str, Any, Any, int]]:
    """Also the multiply-adds of a frame's objective and gradient, besides those with the features.

    A recursion visits each move three times: forwards, backwards and to count it. All but the dense
    chains run it twice, free and clamped, and in float64.
    """
    n = N_LABELS
    yield "chain", crf.ChainCRF(), y, 3 * n * n
    yield "chain with a stay feature", crf.ChainCRF(stay_features=[0]), y, 3 * n * n + 5 * n
    yield "chain with a transition feature", crf.ChainCRF(transition_features=[0]), y, 5 * n * n
    for graph in map(rings, (500, 5000)):
        edges = len(graph.sources)
        yield f"graph of {edges} edges", crf.SparseChainCRF(graph=graph), [None] * len(y), 6 * edges
    for longest in (20, 200):
        model = crf.SemiMarkovCRF(max_duration=longest, repeat_labels=True)
        yield f"segments of up to {longest} frames", model, y, 6 * n * (n + longest)
    yield "hidden CRF, 3 states", crf.HiddenCRF(), [labels[0] for labels in y], 6 * n * 9


def measure() -> dict[str, list[float]]:
    """The seconds of a frame's objective and of its prediction, and the former's operations."""
    (X, y), found = make_data(N_LABELS, N_SEQUENCES, N_FRAMES), {}
    for name, model, targets, products in problems(y):
        loss = model.set_params(labels=range(N_LABELS))._loss(X, targets)
        weights = np.random.default_rng(0).normal(0, 0.1, loss.layout.size)
        model.weights_ = loss.layout.expand(weights)
        jobs = partial(loss.evaluate, weights), partial(model.predict, X)
        found[name] = [seconds(job, 4) / N_SEQUENCES / N_FRAMES for job in jobs]
        found[name].append(2 * (products + 2 * model.weights_["observation"].size))
    return found


def measure_in(checkout: Path) -> dict[str, list[float]]:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return json.loads(subprocess.check_output([sys.executable, __file__, "--raw"], env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path)
    parser.add_argument("--raw", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.raw:
        print(json.dumps(measure()))
        return
    turns = [(measure(), args.against and measure_in(args.against)) for _ in range(2)]
    peaks = {True: peak_flops(np.float32), False: peak_flops(np.float64)}
    print(f"{N_LABELS} labels, {DIMS} features; microseconds a frame")
    print(f"  {'':32}objective  of peak   predict" + "  speed-ups" * bool(args.against))
    for name in turns[0][0]:
        objective, predict, operations = np.min([ours[name] for ours, _ in turns], axis=0)
        share = operations / objective / peaks[name.startswith("chain")]
        line = f"  {name:32}{objective * 1e6:9.2f}{share:9.1%}{predict * 1e6:10.2f}"
        if args.against:
            before = np.min([theirs[name] for _, theirs in turns], axis=0)
            line += f"{before[0] / objective:7.1f}x{before[1] / predict:5.1f}x"
        print(line)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
