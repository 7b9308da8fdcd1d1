"""The arguments and options that commands share."""

import os
from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from mircrf.console.batch import Task, run_batch
from mircrf.errors import InputError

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
Plot = Annotated[
    str | None,
    typer.Option(
        "--plot", metavar="PATH", help="Also draw the result: a .png, .svg or .pdf, or DIR/."
    ),
]
Recording = Annotated[
    Path, typer.Argument(readable=False, help="An audio or video file, or - for standard input.")
]
Model = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A model from `mircrf run` or `mircrf train`.")
]
Jobs = Annotated[int, typer.Option("--jobs", metavar="N", min=1, help="Processes to use.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler instead."
    ),
]
NewModel = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", show_default="TASK.model", help="The new model."
    ),
]
Labels = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The table, if it lies elsewhere or has another name."),
]
Bpm = Annotated[float | None, typer.Option(metavar="N", help="The tempo, if you know it roughly.")]
Meter = Annotated[
    Any,
    typer.Option(
        metavar="N",
        parser=lambda text: int(text) if text.isdecimal() else text,
        help="Beats in a bar, 2 to 7, or a time signature such as 6/8.",
    ),
]
Downbeats = Annotated[
    list[float] | None,
    typer.Option("--downbeat", metavar="SECONDS", help="A bar starts here; may be repeated."),
]
KeyName = Annotated[
    str | None, typer.Option("--key", metavar="NAME", help='The key, such as Am or "Bb major".')
]
Fix = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Your corrections; the rest is decoded around them."),
]
Lyrics = Annotated[Path | None, typer.Option(metavar="FILE", help="An .lrc file.")]
Capo = Annotated[
    str, typer.Option(metavar="FRET", help="Name shapes above a capo; auto chooses the fret.")
]
Transpose = Annotated[int, typer.Option(metavar="N", help="Semitones up, or down.")]


def for_one_recording(files: Sequence[Path] | None, **options: object) -> bool:
    """Refuse any of these options with several recordings, and say whether there may be several."""
    is_many = len(files or ()) > 1 or any(map(os.path.isdir, files or ()))
    for name in options:
        if is_many and options[name]:
            raise InputError(f"--{name} belongs to one recording, so give one file")
    return is_many


def format_option(names: str) -> Any:
    return typer.Option("--format", metavar="NAME", help=f"{names}.")


class Batch(NamedTuple):
    """The options of every task's command."""

    output: str | None
    format_name: str | None
    plot: str | None
    jobs: int
    scheduler: str | None

    def run(self, task: Task[Any], files: Sequence[Path] | None, *also_read: Path | None) -> None:
        run_batch(task, files, also_read=also_read, **self._asdict())


def batch_command(formats: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command those options. It gets them first, as a `Batch`; its own are keyword-only."""

    def option(name: str, annotation: Any, default: Any = None) -> Parameter:
        return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @wraps(function)
        def command(**given: Any) -> None:
            function(Batch(*map(given.pop, Batch._fields)), **given)

        _, *own = signature(function).parameters.values()
        parameters = [
            *(one for one in own if one.kind != one.KEYWORD_ONLY),
            option("output", Output),
            option("format_name", Annotated[str | None, format_option(formats)]),
            option("plot", Plot),
            *(one for one in own if one.kind == one.KEYWORD_ONLY),
            option("jobs", Jobs, 1),
            option("scheduler", Scheduler),
        ]
        command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return decorate


def own_model(model: Path | None, task: str) -> Path:
    """The `--model` of a task that ships none."""
    if model is None:
        advice = f"make one with `mircrf train {task} FOLDER`, and give it as --model FILE"
        raise InputError(f"no {task} model is shipped: {advice}")
    return model
