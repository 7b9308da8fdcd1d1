"""What the commands print: tables on standard output, and all else on standard error."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO, TypeVar

from mircrf.errors import MircrfError
from mircrf.version import __version__

Item = TypeVar("Item")


def say(message: str) -> None:
    print("mircrf:", " ".join(message.splitlines()), file=sys.stderr)


def explained(error: Exception, source: object = None) -> MircrfError:
    """Any error as one line for the user; `source` is the input that was being worked on."""
    if isinstance(error, MircrfError):
        return error
    if isinstance(error, MemoryError):
        line = "out of memory; try a shorter input, or fewer --jobs"
    elif os.environ.get("MIRCRF_TRACEBACK", "0") not in ("", "0"):
        raise error
    else:
        line = (
            f"unexpected {type(error).__name__}: {error} ({_versions()}); "
            "set MIRCRF_TRACEBACK=1 and run again for the traceback"
        )
    return MircrfError(line if source is None else f"{source}: {line}")


def _versions() -> str:
    import platform
    from importlib.metadata import PackageNotFoundError, requires, version

    system = f"{platform.system()} {platform.machine()}"
    found = [f"mircrf {__version__}", f"Python {platform.python_version()} on {system}"]
    with suppress(PackageNotFoundError):  # as in a checkout that is not installed
        needed = [line for line in requires("mircrf") or [] if "extra ==" not in line]
        for name in dict.fromkeys(re.split(r"[^\w.-]", line)[0] for line in needed):
            with suppress(PackageNotFoundError):
                found.append(f"{name} {version(name)}")
    return ", ".join(found)


def show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: TextIO | None = None,
    line: str | None = None,
) -> None:
    say(f"warning: {message}")


class StatusHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def status(message: str) -> Iterator[None]:
    """On a terminal, show a spinner while the block runs."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(message)):
        yield


def with_progress(items: Sequence[Item], description: str) -> Iterator[Item]:
    """On a terminal, show a progress bar over `items`."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import track

    yield from track(items, description, console=Console(stderr=True))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, align: str = "") -> None:
    """`align` has `<` or `>` for each column; those that it does not reach go right."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = align.ljust(len(header), ">")
    for line in lines:
        cells = zip(line, sides, widths, strict=True)
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
