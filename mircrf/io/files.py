"""Opening an input file, with errors that name it."""

from pathlib import Path
from typing import BinaryIO

from mircrf.errors import InputError
from mircrf.storage.atomic import PathLike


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
