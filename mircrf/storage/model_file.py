"""A task's model on disk. Declare its parts as a dataclass; saving, loading and checking follow.

A part is a JSON value, an array, a dict of arrays, anything with `get_state` and `from_state` (a
CRF, a front end), or a dataclass, sequence or union of parts. Each is stored under the name of its
field, so to add, rename or reinterpret a field is to change the format, and needs an upgrade.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ClassVar, Self, Union, get_args, get_origin

import numpy as np

from mircrf.errors import InputError
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.atomic import PathLike

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]
# For a field of a shared part: it is stored only if it differs from its default, so the files that
# have no use for it keep their format.
ADDED_LATER = {"added later": True}


@dataclass(frozen=True)
class StoredModel:
    """A subclass has a field `front_end`, whose default is the newest version of its front end.

    `UPGRADES[n]` turns the header and arrays of format n + 1 into those of the next, in place.
    `provenance` records the recipe and the data that made the model.
    """

    TASK: ClassVar[str]
    SHIPPED: ClassVar[Path | None] = None
    UPGRADES: ClassVar[Sequence[Callable[[Header, Arrays], None]]] = ()

    provenance: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def save(self, path: PathLike) -> None:
        write_archive(path, *encode(self), **self._stamp())

    @classmethod
    def load(cls, path: PathLike | None = None) -> Self:
        """The model in a file of this format or an earlier one; or the shipped model."""
        if path is None:
            return cls._shipped()
        header, arrays = read_archive(path, **cls._stamp())
        try:
            for name, array in arrays.items():
                if array.dtype.kind == "f" and not (array < np.inf).all():  # log(0) is allowed
                    raise ValueError(f"{name} holds NaN or infinity")
            for upgrade in cls.UPGRADES[header["format_version"] - 1 :]:
                upgrade(header, arrays)
            model = decode(cls, header, arrays)
            if model.front_end and model.front_end.name != vars(cls)["front_end"].name:
                raise ValueError(f"its front end, {model.front_end.name}, is another task's")
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{path}: not a usable {cls.TASK} model ({cause})") from error
        return model

    @classmethod
    @cache
    def _shipped(cls) -> Any:
        if cls.SHIPPED is None:
            raise InputError(f"no {cls.TASK} model is shipped: make one with `mircrf train`")
        return cls.load(cls.SHIPPED)

    @classmethod
    def _stamp(cls) -> dict[str, Any]:
        return {"kind": f"{cls.TASK} model", "version": len(cls.UPGRADES) + 1}


def encode(part: Any) -> tuple[Any, Arrays]:
    """What JSON can hold of a part, and its arrays by their paths within it."""
    if hasattr(part, "get_state"):
        return part.get_state()
    if isinstance(part, list | tuple):
        header, arrays = encode(dict(enumerate(part)))
        return list(header.values()), arrays
    if is_dataclass(part):
        part = {
            one.name: getattr(part, one.name)
            for one in fields(part)
            if one.metadata != ADDED_LATER or getattr(part, one.name) != one.default
        }
    if not isinstance(part, dict):
        return part, {}
    header, arrays = {}, {}
    for name, value in part.items():
        if isinstance(value, np.ndarray):
            arrays[name] = value
        else:
            header[name], inner = encode(value)
            arrays |= nested(name, inner)
    return header, arrays


def decode(kind: Any, header: Any, arrays: Arrays) -> Any:
    """The inverse of `encode`, given the part's type. A dataclass may `check` itself."""
    origin, options = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        if NoneType in options:
            return None if header is None else decode(options[0], header, arrays)
        # Of several dataclasses, it is the one whose fields were stored.
        names = {*header, *(path.partition("/")[0] for path in arrays)}
        best = min(options, key=lambda option: len(names ^ {one.name for one in fields(option)}))
        return decode(best, header, arrays)
    if hasattr(origin, "from_state"):
        return origin.from_state(header, arrays)
    if origin in (Sequence, tuple):
        return tuple(decode(options[0], x, within(str(n), arrays)) for n, x in enumerate(header))
    if origin is dict:
        return header | {name: _floats(name, arrays) for name in arrays}
    if not is_dataclass(origin):
        return origin(header)
    part = kind(
        **{
            one.name: _floats(one.name, arrays)
            if one.type is np.ndarray
            else decode(one.type, header[one.name], within(one.name, arrays))
            for one in fields(kind)
            if one.metadata != ADDED_LATER or one.name in header
        }
    )
    if hasattr(part, "check"):
        part.check()
    return part


def _floats(name: str, arrays: Arrays) -> np.ndarray:
    if arrays[name].dtype.kind != "f" or not np.isfinite(arrays[name]).all():
        raise ValueError(f"{name} does not hold finite real numbers")
    return arrays[name]


def nested(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def within(prefix: str, arrays: Arrays) -> Arrays:
    """The inverse of `nested`."""
    inside = (name for name in arrays if name.startswith(f"{prefix}/"))
    return {name.removeprefix(f"{prefix}/"): arrays[name] for name in inside}
