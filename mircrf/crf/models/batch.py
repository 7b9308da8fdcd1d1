"""Sequences laid end to end, so that one matrix product serves many of them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from mircrf.crf.checks import Matrix, is_sparse
from mircrf.errors import InputError

Result = TypeVar("Result")

# A batch should fit the cache, yet hold enough sequences to keep matrix products efficient.
_CACHED_CELLS, _MOST_CELLS, _ENOUGH_SEQUENCES = 2**18, 2**24, 32


@dataclass
class Batch:
    indices: Sequence[int]  # where each sequence stands in the caller's list
    features: Matrix  # (frames, dims)
    offsets: np.ndarray  # (sequences + 1,)
    targets: Any  # the sequences' targets end to end, for most models a mask; or None

    @cached_property
    def known(self) -> np.ndarray:
        """The label of each row of the mask that allows just one, and -1 elsewhere."""
        return np.where(self.targets.sum(axis=1) == 1, self.targets.argmax(axis=1), -1)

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

    @cached_property
    def lengths(self) -> list[int]:
        return [x.shape[0] for x in self.X] if isinstance(self.X, list) else [1] * self.X.shape[0]

    def batch(self, indices: list[int]) -> Batch:
        def gather(items: Any) -> Any:
            return stack([items[i] for i in indices]) if isinstance(items, list) else items[indices]

        offsets = np.cumsum([0] + [self.lengths[index] for index in indices])
        targets = None if self.targets is None else gather(self.targets)
        return Batch(indices, gather(self.X), offsets, targets)


def stack(matrices: Sequence[Matrix]) -> Matrix:
    if len(matrices) == 1:
        return matrices[0]
    if any(map(is_sparse, matrices)):
        from scipy import sparse

        return sparse.vstack([m if is_sparse(m) else sparse.csr_array(m) for m in matrices], "csr")
    return np.concatenate(matrices)


def group_by_length(
    lengths: Sequence[int], width: int, n_threads: int, least_cells: int = 0
) -> Iterator[list[int]]:
    """Indices of sequences of similar length, whose tables have `width` cells a frame."""
    most_cells = min(_MOST_CELLS, sum(lengths) * width / n_threads)
    enough_cells = max(_CACHED_CELLS, least_cells)
    group: list[int] = []
    cells = 0
    for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
        group.append(index)
        cells += lengths[index] * width
        if cells >= most_cells or (cells >= enough_cells and len(group) >= _ENOUGH_SEQUENCES):
            yield group
            group, cells = [], 0
    if group:
        yield group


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
