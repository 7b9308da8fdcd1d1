"""Frames given as feature dictionaries, read the way that CRFsuite's Python bindings read them."""

from collections.abc import Iterator, Mapping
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
        values, columns, ends = [], [], [0]
        for frame in frames if np.iterable(frames) else [frames]:
            for name, value in _features(frame, "", f"sequence {index}, frame {len(ends) - 1}"):
                if grow or name in vocabulary:
                    columns.append(vocabulary.setdefault(name, len(vocabulary)))
                    values.append(value)
            ends.append(len(values))
        parts.append((np.array(values, "f4"), np.array(columns, "i4"), np.array(ends, "i4")))
    return [csr_array(part, (len(part[2]) - 1, len(vocabulary))) for part in parts]


def _features(frame: Any, prefix: str, where: str) -> Iterator[tuple[str, Any]]:
    """Numbers and booleans are values. Text, lists and dictionaries add to the name."""
    if isinstance(frame, _COLLECTIONS):
        yield from ((prefix + _text(name, where), 1) for name in frame)
    elif not isinstance(frame, Mapping):
        raise InputError(f"{where}: {prefix}{frame!r} is not a dictionary or a list of features")
    else:
        for key, value in frame.items():
            name = prefix + _text(key, where)
            if isinstance(value, str | bytes):
                yield f"{name}:{_text(value, where)}", 1
            elif isinstance(value, Real | np.bool_):
                yield name, value
            else:
                yield from _features(value, f"{name}:", where)


def _text(name: Any, where: str) -> str:
    if isinstance(name, str):
        return name
    if isinstance(name, bytes):
        return name.decode(errors="backslashreplace")
    raise InputError(f"{where}: the name of a feature must be text, not {name!r}")
