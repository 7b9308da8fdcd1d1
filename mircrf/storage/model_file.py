"""A task's model on disk: its arrays, and JSON that says what they are and how they were made."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from mircrf.errors import InputError
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.atomic import PathLike

Model = TypeVar("Model")
Arrays = dict[str, np.ndarray]


def write_model(
    path: PathLike, header: Mapping[str, Any], arrays: Arrays, *, task: str, version: int
) -> None:
    write_archive(path, header, arrays, kind=f"{task} model", version=version)


def read_model(
    path: PathLike, build: Callable[[dict[str, Any], Arrays], Model], *, task: str, version: int
) -> Model:
    """Return `build(header, arrays)`; whatever that cannot make sense of is reported as damage."""
    header, arrays = read_archive(path, kind=f"{task} model", version=version)
    try:
        for name, array in arrays.items():
            if array.dtype.kind == "f" and not (array < np.inf).all():  # log(0) is allowed
                raise ValueError(f"{name} holds NaN or infinity")
        return build(header, arrays)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: not a usable {task} model ({cause})") from error


def nested(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def within(prefix: str, arrays: Arrays) -> Arrays:
    """The inverse of `nested`."""
    inside = (name for name in arrays if name.startswith(f"{prefix}/"))
    return {name.removeprefix(f"{prefix}/"): arrays[name] for name in inside}
