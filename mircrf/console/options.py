"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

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


def format_option(names: str) -> Any:
    return typer.Option("--format", metavar="NAME", help=f"{names}.")


def own_model(model: Path | None, task: str) -> Path:
    """The `--model` of a task that ships none."""
    if model is None:
        advice = f"make one with `mircrf train {task} FOLDER`, and give it as --model FILE"
        raise InputError(f"no {task} model is shipped: {advice}")
    return model
