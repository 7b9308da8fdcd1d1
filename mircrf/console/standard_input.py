"""`-` as the name of an input."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mircrf.errors import InputError, MircrfError

STANDARD_INPUT = Path("-")


@contextmanager
def as_file(path: Path) -> Iterator[Path]:
    """Standard input is saved first: some containers need seeking, and some tasks read twice."""
    if path != STANDARD_INPUT:
        yield path
        return
    with ExitStack() as stack:
        try:
            file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "stdin")
            with file.open("wb") as stream:
                shutil.copyfileobj(sys.stdin.buffer, stream)
        except OSError as error:
            cause = error.strerror or error
            raise MircrfError(f"standard input: cannot keep a temporary copy: {cause}") from error
        try:
            yield file
        except InputError as error:
            raise InputError(str(error).replace(str(file), "standard input")) from error
