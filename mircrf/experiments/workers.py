"""Running a function over many items in worker processes."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

Mapper = Callable[[Callable[..., Any], Sequence[Any]], Iterator[Any]]


@contextmanager
def workers(jobs: int) -> Iterator[Mapper]:
    """Yield a `map` that keeps its order and runs on `jobs` processes of one thread each."""
    if jobs == 1:
        yield map
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, initializer=partial(threadpool_limits, 1))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
