"""Finding and opening input files, with errors that name them."""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from mircrf.errors import InputError
from mircrf.storage.atomic import PathLike


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files in a folder and below it that have one of `suffixes`, except hidden ones."""
    return [path for path in entries_in(folder) if has_suffix(path, suffixes)]


def has_suffix(path: Path, suffixes: Collection[str]) -> bool:
    return path.suffix.lower() in suffixes and os.path.isfile(path)  # noqa: PTH113


def entries_in(folder: Path) -> Iterator[Path]:
    """In order, the visible files, broken links and closed folders in a folder and below it.

    Links to other folders are followed, each once.
    """
    top = folder.resolve()
    seen = {top}

    def walk(parent: Path) -> Iterator[Path]:
        try:
            children = sorted(parent.iterdir())
        except OSError:
            yield parent
            return
        for path in children:
            if not os.path.isdir(path):  # noqa: PTH112
                if not path.name.startswith("."):
                    yield path
            elif (real := path.resolve()) not in seen:
                # What lies inside is found under its own name, and what lies around is not meant.
                if path.is_symlink() and (real.is_relative_to(top) or top.is_relative_to(real)):
                    continue
                seen.add(real)
                yield from walk(path)

    return walk(folder)


def open_input(path: PathLike) -> BinaryIO:
    """Open a file that exists and is not empty."""
    # A Path has lost one slash of the two.
    if re.match(r"[a-z][a-z0-9]+:[/\\]|www\.[\w.-]+[/\\]", str(path)) and not os.path.exists(path):  # noqa: PTH110
        address = re.sub(r":[/\\]+", "://", str(path), count=1)
        raise InputError(f"{address}: an address; download the file, and run `mircrf FILE` on that")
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
