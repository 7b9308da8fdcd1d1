"""The pattern of every task command: `FILE... [-o PATH] [--format NAME] [--plot PATH]`."""

import os
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import typer

from mircrf.console.messages import explained, say, status, with_progress
from mircrf.console.standard_input import STANDARD_INPUT, as_file
from mircrf.errors import InputError, MircrfError
from mircrf.io.documents import one_line
from mircrf.io.figures import FIGURE_SUFFIXES
from mircrf.io.files import entries_in, has_suffix
from mircrf.io.formats import Formats
from mircrf.storage.atomic import write_bytes

Result = TypeVar("Result")


@dataclass(frozen=True)
class Task(Generic[Result]):
    """`analyse` gets a file and the name of the format wanted; `show` prints for a terminal.

    A folder gives its recordings or, for a task that reads something else, its `kind` of files:
    those with one of `suffixes`. If there is a `summary` of a result and its file, `show` is always
    given that, and only side files are written.
    """

    activity: str
    formats: Formats[Result]
    analyse: Callable[[Path, str], Result]
    show: Callable[[Any], None]
    kind: str = "audio"
    suffixes: Collection[str] | None = None
    summary: Callable[[Result, Path], object] | None = None


@dataclass(frozen=True)
class SideFile(Generic[Result]):
    """A further file for each input, at `destination`; in a folder, its name ends in `ending`.

    `write` gets the result, the file that it came from, and the file to write.
    """

    destination: str
    suffixes: Sequence[str]
    ending: str
    write: Callable[[Result, Path, Path], object]


@dataclass(frozen=True)
class _Job:
    source: Path
    target: Path | None
    side_targets: Sequence[Path]

    def absolute(self) -> "_Job":
        return _Job(self.source.absolute(), self.target, [t.absolute() for t in self.side_targets])


class _Outcome(NamedTuple):
    content: Any  # the bytes to write, or the result to show; None if the analysis failed
    error: MircrfError | None


def run_batch(
    task: Task[Result],
    files: Sequence[Path] | None,
    output: str | None,
    format_name: str | None = None,
    *,
    also_read: Iterable[Path | None] = (),
    plot: str | None = None,
    side_files: Sequence[SideFile[Result]] = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> None:
    """Do every file that can be done, then exit with 1 if any could not.

    `plot` is the value of `--plot`, for results that are `Drawable`. With `jobs` or a
    `scheduler`, other processes get a copy of `task`; what it changes there is not seen here.
    """
    inputs, failed = _expand_folders(task, files or [])
    output = None if output == "-" else output
    into_folder = output is not None and is_folder(output)
    chosen = task.formats.choose(format_name, None if into_folder else output)
    if output is None:
        _check_printable(task.formats, chosen, len(inputs))
    if plot is not None:
        side_files = [*side_files, SideFile(plot, FIGURE_SUFFIXES, ".png", _write_plot)]
    plan = _plan(inputs, output, task.formats.suffix(chosen), side_files, also_read)
    for_people = output is None and format_name is None and sys.stdout.isatty()
    for_people |= task.summary is not None
    work = partial(_work, task, chosen, side_files, for_people=for_people)

    with _outcomes(work, plan, jobs, scheduler) as outcomes:
        for job in with_progress(plan, task.activity) if into_folder else plan:
            with nullcontext() if into_folder else status(f"{task.activity} {job.source.name}"):
                content, error = next(outcomes)
            try:
                if content is not None and job.target is not None:
                    write_bytes(job.target, content)
                elif content is not None:
                    if len(plan) > 1 and not task.summary:
                        print_bytes(f"# {one_line(str(job.source))}\n".encode(errors="replace"))
                    (task.show if for_people else print_bytes)(content)
                if error:
                    raise error
            except MircrfError as failure:
                say(str(failure))
                failed = True
    if failed:
        raise typer.Exit(1)


def _work(
    task: Task[Result],
    chosen: str,
    side_files: Sequence[SideFile[Result]],
    job: _Job,
    *,
    for_people: bool,
) -> _Outcome:
    """All of a job that can be done in another process."""
    content: Any = None
    try:
        with as_file(job.source) as file:
            result = task.analyse(file, chosen)
            content = result if for_people else task.formats.encode(chosen, result)
            content = task.summary(result, job.source) if task.summary else content
            for side, target in zip(side_files, job.side_targets, strict=True):
                side.write(result, file, target)
    except Exception as error:
        return _Outcome(content, explained(error, job.source))
    return _Outcome(content, None)


@contextmanager
def _outcomes(
    work: Callable[[_Job], _Outcome], plan: Sequence[_Job], jobs: int, scheduler: str | None
) -> Iterator[Iterator[_Outcome]]:
    """In the order of the plan, wherever the work is done."""
    sent = {n: job for n, job in enumerate(plan) if _is_ordinary_file(job.source)}
    if scheduler is None and min(jobs, len(sent)) < 2:
        yield map(work, plan)
        return
    from mircrf.parallel.workers import workers

    shared = []
    if scheduler is not None:  # its workers have a current folder of their own
        sent = {n: job.absolute() for n, job in sent.items()}
        for job in list(sent.values())[:1]:
            folders = [target.parent for target in job.side_targets]
            shared = [job.source, *(next(filter(Path.exists, [f, *f.parents])) for f in folders)]
    with workers(jobs if scheduler else min(jobs, len(sent)), scheduler, shared) as mapper:
        done = mapper(work, sent.values(), if_fatal=_fatal)
        yield (next(done) if n in sent else work(job) for n, job in enumerate(plan))


def _is_ordinary_file(path: Path) -> bool:
    """Standard input and pipes are open in this process only."""
    of_this_process = (
        path == STANDARD_INPUT or path.is_relative_to("/dev/fd") or path == Path("/dev/stdin")
    )
    return not of_this_process and os.path.isfile(path)  # noqa: PTH113


def _fatal(job: _Job) -> _Outcome:
    return _Outcome(None, MircrfError(f"{job.source}: workers keep dying on it; is memory short?"))


def _write_plot(result: Any, source: Path, target: Path) -> None:
    result.plot(target, title=source.name)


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


def _expand_folders(task: Task[Result], files: Sequence[Path]) -> tuple[list[Path], bool]:
    """Every input once, and whether some folder had nothing to give."""
    if not files:
        raise InputError(f"name at least one {task.kind} file")
    found = {path: _inputs_in(path, task) if os.path.isdir(path) else [path] for path in files}  # noqa: PTH112
    inputs = dict.fromkeys(path for paths in found.values() for path in paths)
    return list(inputs), not all(found.values())


def _inputs_in(folder: Path, task: Task[Result]) -> list[Path]:
    """Says what else is there, by an example of each extension."""
    from mircrf.io.audio import AUDIO_SUFFIXES

    inputs: list[Path] = []
    others: dict[str, list[Path]] = {}
    for path in entries_in(folder):
        wanted = has_suffix(path, task.suffixes or AUDIO_SUFFIXES)
        (inputs if wanted else others.setdefault(path.suffix.lower(), [])).append(path)
    notes = [] if inputs else [f"no {task.kind} files in this folder"]
    if others:
        examples = (
            f"{first.relative_to(folder)}" + f" and {len(rest)} like it" * bool(rest)
            for first, *rest in others.values()
        )
        notes.append(f"passed over {', '.join(examples)}; name a file to have it read")
    if notes:
        say(f"{folder}: {'; '.join(notes)}")
    return inputs


def _check_printable(formats: Formats[Result], chosen: str, count: int) -> None:
    if count > 1 and not formats[chosen].joinable:
        raise InputError(f"{count} inputs as {chosen} need a file each: add -o DIR/")
    if formats[chosen].binary and sys.stdout.isatty():
        raise InputError(f"{chosen} is not text: add -o FILE")


def _plan(
    inputs: Sequence[Path],
    output: str | None,
    suffix: str,
    side_files: Sequence[SideFile[Result]],
    also_read: Iterable[Path | None],
) -> list[_Job]:
    """Name every file to be written, and refuse now if one would replace an input or another."""
    for side in side_files:
        destination = side.destination
        if not is_folder(destination) and Path(destination).suffix.lower() not in side.suffixes:
            endings = " or ".join(side.suffixes)
            raise InputError(f"{destination}: end the name with {endings}, or with / for a folder")
    places = [(output, suffix)] if output is not None else []
    places += [(side.destination, side.ending) for side in side_files]
    for place, _ in places:
        if len(inputs) > 1 and not is_folder(place):
            raise InputError(f"{place}: several inputs need a folder, as in DIR/")
    endings_in_folders = [ending for place, ending in places if is_folder(place)]
    stems = _stems(inputs, endings_in_folders[0]) if endings_in_folders else [""] * len(inputs)
    targets = [
        [Path(place, stem + end) if is_folder(place) else Path(place) for place, end in places]
        for stem in stems
    ]
    every_target = [target for row in targets for target in row]
    refuse_overwriting(every_target, [*inputs, *also_read])
    for target, count in Counter(map(os.path.abspath, every_target)).items():
        if count > 1:
            raise InputError(f"{target}: two outputs would have this name")
    return [
        _Job(source, None if output is None else row.pop(0), row)
        for source, row in zip(inputs, targets, strict=True)
    ]


def is_folder(destination: str) -> bool:
    return destination.endswith(("/", os.sep)) or os.path.isdir(destination)  # noqa: PTH112


def _stems(inputs: Sequence[Path], ending: str) -> list[str]:
    """A different stem for each input, even where the file system ignores case or accents' form."""
    stems = ["stdin" if path == STANDARD_INPUT else path.stem for path in inputs]
    counts = Counter(map(_folded, stems))
    taken = set(counts)
    for index, path in enumerate(inputs):
        if counts[_folded(stems[index])] > 1:
            options = (path.name + f"-{n}" * (n > 1) for n in range(1, len(taken) + 2))
            stems[index] = stem = next(name for name in options if _folded(name) not in taken)
            taken.add(_folded(stem))
            say(f"{path}: another input has the same stem, so this one becomes {stem}{ending}")
    return stems


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def print_bytes(content: bytes) -> None:
    try:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MircrfError(f"standard output: cannot write: {error.strerror}") from error
