"""A chain CRF in its textbook form: a weighted sum of functions that the user writes."""

from collections.abc import Callable, Sequence, Sized
from typing import Any, Self

import numpy as np

from mircrf.crf import checks
from mircrf.crf.inference.chain import ChainScores
from mircrf.crf.models.batch import Batch, Dataset
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.paths import DenseChain
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError
from mircrf.storage.atomic import PathLike

FeatureFunction = Callable[[Any, Any, Any, int], float]


class FeatureFunctionCRF(DenseChain):
    """The score of a path is ``sum_i sum_k function[k] * functions[k](y_i-1, y_i, x, i)``.

    X is a list of sequences of anything, such as words; y is as for `ChainCRF`. Every function is
    called once for each position and pair of labels, so this suits small problems.

    Parameters
    ----------
    functions : list of callables
        Each takes the previous label (None at i = 0), the label, the whole sequence and i.
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads
        As for `ChainCRF`.

    Examples
    --------
    >>> def capitalised_name(previous, label, x, i):
    ...     return (label == "name") == x[i].istitle()
    >>> crf = FeatureFunctionCRF(functions=[capitalised_name])
    >>> crf.fit([["see", "Ada"]], [["word", "name"]]).predict([["Bach", "wrote"]])
    [array(['name', 'word'], dtype='<U4')]
    """

    functions: Sequence[FeatureFunction] = ()

    @classmethod
    def load(cls, path: PathLike, *, functions: Sequence[FeatureFunction] = ()) -> Self:
        """Read a saved model. A file holds no code, so pass the same `functions` again."""
        model = super().load(path)
        if _names(functions) != model.function_names_:
            raise InputError(f"{path}: needs the functions {', '.join(model.function_names_)}")
        return model.set_params(functions=functions)

    def _saved_options(self) -> dict[str, Any]:
        return self.get_params() | {"functions": ()}

    def _inputs(self, X: Any, n_features: int | None) -> list[Any]:
        sequences = checks.as_list(X, "X")
        for index, x in enumerate(sequences):
            if not isinstance(x, Sized) or not len(x):
                raise InputError(f"sequence {index} is empty, or has no length")
        # Until the labels are known, a column of the sequence itself stands in for its features.
        return [np.fromiter([x] * len(x), object)[:, None] for x in sequences]

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        if not self.functions or not all(map(callable, self.functions)):
            raise InputError("functions must be a list of one or more callables")
        super()._learn_structure(data, y)
        self.function_names_ = _names(self.functions)

    def _transform(self, data: Dataset) -> Dataset:
        return Dataset([self._tabulate(column[0, 0], index) for index, column in enumerate(data.X)])

    def _tabulate(self, x: Any, index: int) -> np.ndarray:
        """(frames, previous label * label * functions). In frame 0, every previous is None."""
        values = [
            [
                function(previous if i else None, label, x, i)
                for previous in self.labels_
                for label in self.labels_
                for function in self.functions
            ]
            for i in range(len(x))
        ]
        shape = (len(x), self._width())
        return checks.as_finite(values, f"what the functions return on sequence {index}", shape)

    def _width(self) -> int:
        return len(self.labels_) ** 2 * len(self.function_names_)

    def _shapes(self) -> Shapes:
        return {"function": (len(self.function_names_),)}

    def _table(self, batch: Batch) -> np.ndarray:
        return batch.features.reshape(-1, *[len(self.labels_)] * 2, len(self.function_names_))

    def _potentials(self, weights: Weights, batch: Batch) -> ChainScores:
        pairwise, firsts = self._table(batch) @ weights["function"], batch.offsets[:-1]
        unary = np.zeros(pairwise.shape[:2])
        unary[firsts] = pairwise[firsts, 0]
        return ChainScores(unary, np.zeros(pairwise.shape[1:]), None, pairwise)

    def _counts(self, marginals: Any, batch: Batch) -> Weights:
        table, firsts = self._table(batch), batch.offsets[:-1]
        opening = np.tensordot(marginals.unary[firsts], table[firsts, 0], 2)
        return {"function": opening + np.tensordot(marginals.pairwise, table, 3)}


def _names(functions: Sequence[FeatureFunction]) -> list[str]:
    return [getattr(function, "__name__", type(function).__name__) for function in functions]
