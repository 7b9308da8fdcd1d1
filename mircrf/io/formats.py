"""The formats that a task writes, chosen by name or by a file's extension."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from mircrf.errors import InputError
from mircrf.storage.atomic import PathLike, write_bytes

Result = TypeVar("Result")


@dataclass(frozen=True)
class Format(Generic[Result]):
    """`joinable` formats stay readable when results follow each other under `#` headings."""

    suffixes: tuple[str, ...]
    write: Callable[[Result], str | bytes]
    joinable: bool = False
    binary: bool = False


class Formats(dict[str, Format[Result]]):
    """Formats by name. The first is the default, and an extension means the first that has it."""

    def choose(self, name: str | None, path: PathLike | None = None) -> str:
        if name is not None:
            if name not in self:
                raise InputError(f"unknown format {name!r}; choose from {', '.join(self)}")
            return name
        if path is None:
            return next(iter(self))
        names: dict[str, str] = {}
        for known, entry in self.items():
            names |= {suffix: known for suffix in entry.suffixes if suffix not in names}
        if Path(path).suffix.lower() not in names:
            raise InputError(
                f"{path}: end the name with one of {' '.join(names)}, or with / for a folder"
            )
        return names[Path(path).suffix.lower()]

    def suffix(self, name: str) -> str:
        return self[name].suffixes[0]

    def encode(self, name: str, result: Result) -> bytes:
        content = self[name].write(result)
        return content if isinstance(content, bytes) else content.encode(errors="replace")

    def save(self, result: Result, path: PathLike, name: str | None = None) -> None:
        write_bytes(path, self.encode(self.choose(name, path), result))
