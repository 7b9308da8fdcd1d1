"""Frames given as feature dictionaries, read the way that CRFsuite's Python bindings read them."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from mircrf.crf.checks import Matrix
from mircrf.errors import InputError

_COLLECTIONS = (list, tuple, set, frozenset)


def has_names(sequences: list[Any]) -> bool:
    """Whether the first frame that holds anything is a dictionary, or a list of names."""
    frames = (frame for x in sequences if isinstance(x, list | tuple | np.ndarray) for frame in x)
    first = next((f for f in frames if not isinstance(f, _COLLECTIONS) or f), None)
    return isinstance(first, Mapping) or (
        isinstance(first, _COLLECTIONS) and isinstance(next(iter(first)), str | bytes)
    )


def to_matrices(sequences: list[Any], vocabulary: dict[str, int], *, grow: bool) -> list[Matrix]:
    """A sparse matrix for each sequence. A name that `vocabulary` lacks joins it, or is ignored."""
    from scipy.sparse import csr_array

    parts = []
    for index, frames in enumerate(sequences):
        names, values, ends = list[str](), list[Any](), [0]
        try:
            for frame in frames if np.iterable(frames) else [frames]:
                _collect(frame, "", names, values)
                ends.append(len(names))
        except InputError as error:
            raise InputError(f"sequence {index}, frame {len(ends) - 1}: {error}") from error
        look_up = vocabulary.setdefault if grow else vocabulary.get
        columns = np.array([look_up(name, len(vocabulary)) for name in names], "i4")
        known = columns < len(vocabulary)
        parts.append((np.array(values, "f4") * known, columns * known, np.array(ends, "i4")))
    return [csr_array(part, (len(part[2]) - 1, len(vocabulary))) for part in parts]


def _collect(frame: Any, prefix: str, names: list[str], values: list[Any]) -> None:
    """Numbers and booleans are values. Text, lists and dictionaries add to the name."""
    if isinstance(frame, _COLLECTIONS):
        names += [prefix + (name if type(name) is str else _text(name)) for name in frame]
        values += [1] * len(frame)
    elif isinstance(frame, Mapping):
        for key, value in frame.items():
            if isinstance(value, str | bytes):
                names.append(f"{prefix}{_text(key)}:{_text(value)}")
                values.append(1)
            elif isinstance(value, Real | np.bool_):
                names.append(prefix + _text(key))
                values.append(value)
            else:
                _collect(value, f"{prefix}{_text(key)}:", names, values)
    else:
        raise InputError(f"{prefix}{frame!r} is not a dictionary or a list of features")


def _text(name: Any) -> str:
    if not isinstance(name, str | bytes):
        raise InputError(f"the name of a feature must be text, not {name!r}")
    return name if isinstance(name, str) else name.decode(errors="backslashreplace")
