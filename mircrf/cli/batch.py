"""The pattern of every task command: `FILE... [-o PATH] [--format NAME]`."""

import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Generic, TypeVar

import typer

from mircrf.cli.messages import say, status, with_progress
from mircrf.errors import InputError, MircrfError
from mircrf.io.formats import Formats
from mircrf.storage.atomic import write_bytes

Result = TypeVar("Result")
Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE...",
        readable=False,
        show_default=False,
        help="Audio or video files, folders of them, or - for standard input.",
    ),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="PATH",
        help="A file, whose extension chooses the format, or DIR/ for a file per input.",
    ),
]
_STANDARD_INPUT = Path("-")


@dataclass(frozen=True)
class Task(Generic[Result]):
    """`analyse` gets a file and the name of the format wanted; `show` prints for a terminal."""

    activity: str
    formats: Formats[Result]
    analyse: Callable[[Path, str], Result]
    show: Callable[[Result], None]


def run_batch(
    task: Task[Result],
    files: Sequence[Path] | None,
    output: str | None,
    format_name: str | None = None,
    *,
    also_read: Iterable[Path | None] = (),
) -> None:
    """Do every file that can be done, then exit with 1 if any could not."""
    inputs, failed = _expand_folders(files or [])
    output = None if output == "-" else output
    into_folder = output is not None and (output.endswith(("/", os.sep)) or Path(output).is_dir())
    chosen = task.formats.choose(format_name, None if into_folder else output)
    if output is None:
        _check_printable(task.formats, chosen, len(inputs))
    targets = _targets(inputs, output, into_folder, task.formats.suffix(chosen))
    refuse_overwriting(targets, [*inputs, *also_read])

    jobs = list(zip(inputs, targets, strict=True))
    for path, target in with_progress(jobs, task.activity) if into_folder else jobs:
        try:
            result = _analysed(task, path, chosen, quietly=into_folder)
            if target is not None:
                write_bytes(target, task.formats.encode(chosen, result))
                continue
            if len(inputs) > 1:
                _print(f"# {' '.join(str(path).splitlines())}\n".encode(errors="replace"))
            if format_name is None and sys.stdout.isatty():
                task.show(result)
            else:
                _print(task.formats.encode(chosen, result))
        except MircrfError as error:
            say(str(error))
            failed = True
    if failed:
        raise typer.Exit(1)


def refuse_overwriting(targets: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    protected = {identity for path in inputs if (identity := _identity(path))}
    for target in targets:
        if _identity(target) in protected:
            raise InputError(f"{target}: the output would overwrite an input")


def _identity(path: Path | None) -> tuple[int, int] | None:
    try:
        return (path.stat().st_dev, path.stat().st_ino) if path else None
    except OSError:
        return None


def _expand_folders(files: Sequence[Path]) -> tuple[list[Path], bool]:
    """Every input once, and whether some folder had nothing to give."""
    from mircrf.io.audio import audio_files

    if not files:
        raise InputError("name at least one audio file")
    found = {path: audio_files(path) if os.path.isdir(path) else [path] for path in files}  # noqa: PTH112
    for path in found:
        if not found[path]:
            say(f"{path}: no audio files in this folder")
    inputs = dict.fromkeys(path for paths in found.values() for path in paths)
    return list(inputs), not all(found.values())


def _check_printable(formats: Formats[Result], chosen: str, count: int) -> None:
    if count > 1 and not formats[chosen].joinable:
        raise InputError(f"{count} inputs as {chosen} need a file each: add -o DIR/")
    if formats[chosen].binary and sys.stdout.isatty():
        raise InputError(f"{chosen} is not text: add -o FILE")


def _targets(
    inputs: Sequence[Path], output: str | None, into_folder: bool, suffix: str
) -> Sequence[Path | None]:
    if output is None:
        return [None] * len(inputs)
    if not into_folder:
        if len(inputs) > 1:
            raise InputError(f"{output}: {len(inputs)} inputs need a folder, as in -o DIR/")
        return [Path(output)] * len(inputs)
    # Names are compared without case, as some file systems do.
    stems = Counter(path.stem.casefold() for path in inputs)
    taken, targets = set(stems), []
    for path in inputs:
        stem = "stdin" if path == _STANDARD_INPUT else path.stem
        if stems[stem.casefold()] > 1:
            options = (path.name + f"-{n}" * (n > 1) for n in range(1, len(taken) + 2))
            stem = next(option for option in options if option.casefold() not in taken)
            taken.add(stem.casefold())
            say(f"{path}: another input has the same stem, so this one becomes {stem}{suffix}")
        targets.append(Path(output, stem + suffix))
    return targets


def _analysed(task: Task[Result], path: Path, chosen: str, *, quietly: bool) -> Result:
    with _as_file(path) as file:
        if quietly:
            return task.analyse(file, chosen)
        with status(f"{task.activity} {path.name}"):
            return task.analyse(file, chosen)


@contextmanager
def _as_file(path: Path) -> Iterator[Path]:
    """Standard input is saved first: some containers need seeking, and some tasks read twice."""
    if path != _STANDARD_INPUT:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        with (file := Path(folder, "stdin")).open("wb") as stream:
            shutil.copyfileobj(sys.stdin.buffer, stream)
        try:
            yield file
        except InputError as error:
            raise InputError(str(error).replace(str(file), "standard input")) from error


def _print(content: bytes) -> None:
    try:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MircrfError(f"standard output: cannot write: {error.strerror}") from error
