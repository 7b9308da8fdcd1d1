"""Turn what a caller passes into arrays of a known shape, or say what is wrong with it."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from mircrf.errors import InputError

# An axis given by name may have any length but zero.
Shape = tuple[int | str, ...]
# A NumPy array or a SciPy CSR array. Naming the latter would import SciPy.
Matrix = Any


class _NotNumbersError(InputError, TypeError):
    """scikit-learn expects a `TypeError`."""


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocsr")


def to_dense(matrix: Matrix) -> np.ndarray:
    return matrix.toarray() if is_sparse(matrix) else matrix


def check_shape(actual: tuple[int, ...], name: str, shape: Shape) -> None:
    if len(actual) != len(shape) or any(
        not isinstance(wanted, str) and wanted != size
        for wanted, size in zip(shape, actual, strict=True)
    ):
        raise InputError(f"{name} has shape {actual}, expected ({', '.join(map(str, shape))})")
    for wanted, size in zip(shape, actual, strict=True):
        if size == 0 and isinstance(wanted, str):
            raise InputError(f"{name} is empty: it has no {wanted}")


def as_array(value: Any, name: str, kinds: str, description: str) -> np.ndarray:
    """An array whose dtype is of one of NumPy's `kinds`."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is ragged: its rows differ in length") from error
    if array.size and array.dtype.kind not in kinds:
        raise InputError(f"{name} must hold {description}, not {array.dtype}")
    return array


def _as_floats(value: Any, name: str, shape: Shape) -> np.ndarray:
    array = as_array(value, name, "biuf", "real numbers")
    check_shape(array.shape, name, shape)
    return array if array.dtype == np.float32 else array.astype(float, copy=False)


def as_finite(value: Any, name: str, shape: Shape) -> np.ndarray:
    """Finite floats. Float32 stays float32; all else becomes float64."""
    array = _as_floats(value, name, shape)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} has a NaN or an infinity at {where}")
    return array


def as_potentials(value: Any, name: str, shape: Shape) -> np.ndarray:
    """Like `as_finite`, but -inf may forbid an entry."""
    array = _as_floats(value, name, shape)
    if array.size and not array.max() < np.inf:
        where = np.argwhere(~(array < np.inf))[0].tolist()
        raise InputError(f"{name} has a NaN or +inf at {where}")
    return array


def as_indices(value: Any, name: str, shape: Shape, limit: int | None = None) -> np.ndarray:
    """Integers from 0 up to, but excluding, `limit`."""
    array = as_array(value, name, "iu", "integers").astype(np.int64)
    check_shape(array.shape, name, shape)
    if array.size and array.min() < 0:
        raise InputError(f"{name} holds the negative index {array.min()}")
    if array.size and limit is not None and array.max() >= limit:
        raise InputError(f"{name} holds {array.max()}, but the last valid index is {limit - 1}")
    return array


def as_mask(value: Any, name: str, shape: Shape) -> np.ndarray:
    array = as_array(value, name, "b", "booleans")
    check_shape(array.shape, name, shape)
    return array


def as_features(value: Any, name: str, shape: Shape) -> Matrix:
    """A finite matrix, dense or sparse."""
    if not is_sparse(value):
        return as_finite(value, name, shape)
    from scipy.sparse import csr_array

    check_shape(value.shape, name, shape)
    matrix = value if isinstance(value, csr_array) else csr_array(value)
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{name} has a NaN or an infinity")
    return matrix if matrix.dtype == np.float32 else matrix.astype(float, copy=False)


def as_rows(X: Any, n_features: int | None, owner: object) -> Matrix:
    """(examples, dims) features. Errors have the words by which scikit-learn recognises them."""
    if not is_sparse(X) and (X := as_array(X, "X", "biufcO", "real numbers")).dtype == object:
        try:
            X = X.astype(float)
        except (TypeError, ValueError) as error:
            raise _NotNumbersError(f"X must hold real numbers: {error}") from error
    if X.dtype.kind == "c":
        raise InputError("Complex data not supported: X must hold real numbers")
    if X.ndim != 2:
        raise InputError(f"X has shape {X.shape}. Reshape your data to (examples, dims)")
    if not X.shape[1]:
        raise InputError(f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required.")
    if X.shape[1] != (n_features or X.shape[1]):
        expected = f"{type(owner).__name__} is expecting {n_features} features as input"
        raise InputError(f"X has {X.shape[1]} features, but {expected}")
    return as_features(X, "X", ("examples", "dims"))


def as_sample_weight(value: Any, n_examples: int) -> np.ndarray:
    if value is None:
        return np.ones(n_examples)
    weights = as_finite(value, "sample_weight", (n_examples,)).astype(float)
    if weights.min() < 0 or not weights.any():
        raise InputError("sample_weight must not be negative, nor every weight zero")
    return weights


def as_list(value: Any, name: str, length: int | None = None) -> list[Any]:
    """One item for each sequence."""
    if isinstance(value, str) or is_sparse(value) or not np.iterable(value):
        raise InputError(f"{name} must be a list with one item for each sequence")
    items = list(value)
    if length is not None and len(items) != length:
        raise InputError(f"X has {length} examples, but {name} has {len(items)}")
    return items


def as_sequences(X: Any, n_features: int | None) -> list[Matrix]:
    """A list of (frames, dims) matrices that agree on dims."""
    if getattr(X, "ndim", None) == 2:
        raise InputError("X must be a list of (frames, dims) arrays; pass one sequence as [X]")
    sequences = []
    for index, item in enumerate(as_list(X, "X")):
        sequences.append(as_features(item, f"sequence {index}", ("frames", n_features or "dims")))
        n_features = sequences[0].shape[1]
    return sequences


def check_count(value: Any, name: str, minimum: int = 1) -> None:
    if not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be an integer of at least {minimum}, not {value!r}")


def check_non_negative(value: Any, name: str) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")


def check_choice(value: Any, name: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
