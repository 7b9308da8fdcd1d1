"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mircrf.errors import MircrfError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` only if the block succeeds."""
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():
            # A rename would replace the device or pipe itself.
            with Path(path).open("wb") as stream:
                yield stream
        else:
            yield from _write_and_rename(Path(path).resolve())
    except OSError as error:
        raise MircrfError(f"{path}: cannot write: {error.strerror or error}") from error


def _write_and_rename(target: Path) -> Iterator[BinaryIO]:
    temporary = target.with_name(f".{os.urandom(8).hex()}.part")
    if not target.parent.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.is_file():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic_writer(path) as stream:
        stream.write(content)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def check_writable(path: PathLike) -> None:
    """Fail now, rather than after the long work whose result `path` is to hold."""
    target = Path(path).absolute()
    nearest = next(folder for folder in target.parents if folder.exists())
    if target.is_dir():
        raise MircrfError(f"{path}: cannot write: it is a folder")
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise MircrfError(f"{path}: cannot write: {nearest} is not a folder that you may write in")
