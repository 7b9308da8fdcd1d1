"""Fitting a model of the core on data that stays with the workers."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mircrf.crf import MEMM, ChainCRF, LogisticRegression, Shards
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import Run
from mircrf.parallel.workers import Workers

Part = tuple[Any, Any]  # X and y
Callback = Callable[[int, float], object]  # gets an iteration's number and the objective


def fit_on_workers(
    model: ChainCRF | MEMM | LogisticRegression,
    load: Callable[[int], Part],
    parts: int,
    run: Run,
    workers: Workers,
    *,
    initial_weights: Mapping[str, Any] | None = None,
    callback: Callback | None = None,
    checkpoint: Any = None,
) -> None:
    """Fit `model` on `load(0)` to `load(parts - 1)`, which run on the workers.

    The parts are summed in their order, so the result does not depend on who holds them. With a
    `checkpoint` key that identifies the data, each gradient is kept: a run that was killed then
    replays its steps from disk, and ends just where it would have.
    """
    run.cache.mkdir(parents=True, exist_ok=True)
    shards = Shards(model, load, run.allowance, run.cache)
    key = None if checkpoint is None else content_digest(checkpoint)
    with workers.resident(shards, parts) as evaluate_parts:

        def total(weights: np.ndarray) -> Entry:
            values, gradients = zip(*evaluate_parts(weights), strict=True)
            return float(sum(values)), {"gradient": np.sum(gradients, axis=0)}

        def evaluate(weights: np.ndarray) -> tuple[float, np.ndarray]:
            make = partial(total, weights)
            value, arrays = make() if key is None else cached(run.checkpoints, (key, weights), make)
            return value, arrays["gradient"]

        shards.fit(evaluate, initial_weights=initial_weights, callback=callback)
