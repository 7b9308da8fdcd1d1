"""Finding and opening input files, with errors that name them."""

from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

from mircrf.errors import InputError
from mircrf.storage.atomic import PathLike


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files in a folder and below it that have one of `suffixes`, except hidden ones."""
    visible = (path for path in sorted(folder.rglob("*")) if not path.name.startswith("."))
    return [path for path in visible if path.suffix.lower() in suffixes and path.is_file()]


def open_input(path: PathLike) -> BinaryIO:
    """Open a file that exists and is not empty."""
    try:
        stream = Path(path).open("rb")  # noqa: SIM115 - the caller closes it
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file") from error
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from error
    if not stream.peek(1):
        stream.close()
        raise InputError(f"{path}: the file is empty")
    return stream


def read_bounded(path: PathLike, limit: int, kind: str) -> bytes:
    """The whole of a file of at most `limit` bytes; `kind` says in errors what the limit is for."""
    with open_input(path) as stream:
        content = stream.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB for {kind}")
    return content
