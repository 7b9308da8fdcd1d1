"""Work that is kept on disk under a digest of everything that went into it."""

import dataclasses
import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mircrf.errors import InputError
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.model_file import decode, encode

Entry = tuple[Any, dict[str, np.ndarray]]  # anything that JSON holds, and named arrays
Part = TypeVar("Part")
_KIND, _VERSION = "cache entry", 1


def cached(folder: Path, key: Any, make: Callable[[], Entry]) -> Entry:
    """The entry for `key`, from `make` unless it is there already.

    An entry appears whole or not at all, and a damaged one is made again. It is always read back
    from its file, so a first run sees exactly what a later one will.
    """
    path = entry_path(folder, key)
    with suppress(InputError):
        return read_entry(path)
    value, arrays = make()
    write_archive(path, {"value": value}, arrays, kind=_KIND, version=_VERSION)
    return read_entry(path)


def cached_part(kind: type[Part], folder: Path, key: Any, make: Callable[[], Part]) -> Part:
    """A network, or anything else that a model file can hold."""
    return decode(kind, *cached(folder, key, lambda: encode(make())))


def entry_path(folder: Path, key: Any) -> Path:
    digest = content_digest(key)
    return folder / digest[:2] / f"{digest}.zip"


def read_entry(path: Path) -> Entry:
    header, arrays = read_archive(path, kind=_KIND, version=_VERSION)
    return header["value"], arrays


def content_digest(value: Any) -> str:
    """Of plain values, arrays and dataclasses, however nested. A `Path` stands for its content."""
    content: Any
    match value:
        case None | str() | int() | float():
            content = repr(value).encode()
        case bytes():
            content = b"bytes " + value
        case np.ndarray() | np.generic() if value.dtype != object:
            content = f"{value.dtype} {value.shape} ".encode() + value.tobytes()
        case Path():
            return _file_digest(value)
        case Mapping():
            return content_digest(["mapping", *value.items()])
        case list() | tuple():
            content = f"[{' '.join(map(content_digest, value))}]".encode()
        case _ if dataclasses.is_dataclass(value):
            names = [field.name for field in dataclasses.fields(value)]
            return content_digest({name: getattr(value, name) for name in names})
        case _:
            raise TypeError(f"a {type(value).__name__} cannot be part of a key")
    return hashlib.sha256(content).hexdigest()[:32]


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from error
