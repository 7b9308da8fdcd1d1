"""Sequences laid end to end, so that one matrix product serves many of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from mircrf.crf.checks import Matrix, is_sparse
from mircrf.crf.inference.chain import Clamp
from mircrf.errors import InputError

Result = TypeVar("Result")

# The tables of a batch should fit the cache if they can, or else what `keep_freed_memory` keeps.
# They must not exhaust the memory.
_CACHED_CELLS, _KEPT_CELLS, _MOST_CELLS = 2**20, 3 * 2**20, 2**24


@dataclass
class Batch:
    indices: Sequence[int]  # where each sequence stands in the caller's list
    features: Matrix  # (frames, dims)
    offsets: np.ndarray  # (sequences + 1,)
    targets: Any  # the sequences' targets end to end, for most models a mask; or None
    weights: np.ndarray | None = None  # of examples, where each has one row of scores
    is_reused: bool = False  # as in training, which repays compiled code

    @cached_property
    def known(self) -> np.ndarray:
        """The label of each row of the mask that allows just one, and -1 elsewhere."""
        return np.where(self.targets.sum(axis=1) == 1, self.targets.argmax(axis=1), -1)

    @cached_property
    def clamp(self) -> Clamp:
        """The mask as a dense chain needs it."""
        return Clamp(self.offsets, self.known, self.targets.shape[1], self.targets)

    def split(self, frames: np.ndarray) -> list[np.ndarray]:
        return [frames[first:end] for first, end in pairwise(self.offsets)]

    def require_possible(self, scores: np.ndarray, cause: str = "the constraints") -> None:
        for position in np.flatnonzero(~np.isfinite(scores)).tolist():
            problem = f"{cause} admit no path"
            if scores[position] != -np.inf:
                problem = "the scores overflow; scale the features down"
            raise InputError(f"sequence {self.indices[position]}: {problem}")


@dataclass
class Dataset:
    """A list of sequences, or one matrix with a row for each example; and their targets."""

    X: list[Matrix] | Matrix
    targets: Any = None
    weights: np.ndarray | None = None

    @cached_property
    def lengths(self) -> list[int]:
        return [x.shape[0] for x in self.X] if isinstance(self.X, list) else [1] * self.X.shape[0]

    def batch(self, indices: list[int]) -> Batch:
        def gather(items: Any) -> Any:
            return stack([items[i] for i in indices]) if isinstance(items, list) else items[indices]

        offsets = np.cumsum([0] + [self.lengths[index] for index in indices])
        targets, weights = (None if p is None else gather(p) for p in (self.targets, self.weights))
        return Batch(indices, gather(self.X), offsets, targets, weights)


def stack(matrices: Sequence[Matrix]) -> Matrix:
    if len(matrices) == 1:
        return matrices[0]
    if any(map(is_sparse, matrices)):
        from scipy import sparse

        return sparse.vstack([m if is_sparse(m) else sparse.csr_array(m) for m in matrices], "csr")
    return np.concatenate(matrices)


def group_by_length(
    lengths: Sequence[int], width: int, n_threads: int, least_cells: int = 0
) -> list[list[int]]:
    """Equal shares of work, each of sequences of similar length. A frame has `width` cells."""
    order = np.argsort(np.negative(lengths), kind="stable")
    cells = np.cumsum([0, *np.take(lengths, order)]) * width
    # Rows are multiplied in fours, and a matrix too large for the cache should serve more of them.
    enough_sequences = 4 * min(2 + width // 128, 16)
    n_groups = max(
        min(cells[-1] // max(_CACHED_CELLS, least_cells), len(order) // enough_sequences),
        min(cells[-1] // max(_KEPT_CELLS, least_cells), len(order) // 2),
        cells[-1] / _MOST_CELLS,
        1,
    )
    n_groups = n_threads * math.ceil(n_groups / n_threads)
    cuts = np.searchsorted(cells[:-1], np.arange(1, n_groups) * cells[-1] / n_groups)
    if len(order) >= 4 * n_groups:
        cuts = (cuts + 2) // 4 * 4
    return [group.tolist() for group in np.split(order, cuts) if len(group)]


def keep_freed_memory() -> None:
    """Stop glibc from returning each batch's tables to the system, only to fault them in again.

    It keeps up to twice the largest block under 32 MiB that it has seen freed, so free one. The
    block is never touched. On small batches, this saves a third of the time of training.
    """
    np.empty(31 * 2**20, np.uint8)


def map_in_threads(
    function: Callable[[Any], Result], items: Sequence[Any], n_threads: int
) -> Iterator[Result]:
    if n_threads == 1 or len(items) == 1:
        yield from map(function, items)
    else:
        with ThreadPoolExecutor(n_threads) as pool:
            yield from pool.map(function, items)


@contextmanager
def one_blas_thread_each(n_threads: int) -> Iterator[None]:
    """Keep BLAS from starting threads of its own inside each of ours."""
    if n_threads == 1:
        yield
        return
    import scipy.linalg  # noqa: F401  (The kernels use SciPy's BLAS: load it, to limit it.)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield
