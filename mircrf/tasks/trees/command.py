"""`mircrf parse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mircrf.console.batch import Task, refuse_overwriting, run_batch
from mircrf.console.options import (
    Jobs,
    Model,
    Output,
    Plot,
    Scheduler,
    format_option,
)

if TYPE_CHECKING:
    from mircrf import HarmonyTree

_TYPED_STEM = "progression"


def command(
    chords: Annotated[
        list[str],
        typer.Argument(
            metavar="CHORDS | FILE...",
            show_default=False,
            help='Such as "Dm7 G7 | Cmaj7"; or .lab files, lead sheets, folders or - (stdin).',
        ),
    ],
    output: Output = None,
    format_name: Annotated[str | None, format_option("text, brackets, csv or json")] = None,
    plot: Plot = None,
    model: Model = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Show which chords of a progression lead to which, as a tree."""
    from mircrf.tasks.trees.analysis import names_a_file, parse_with
    from mircrf.tasks.trees.formats import TREE_FORMATS
    from mircrf.tasks.trees.model import load_model

    loaded = load_model(model)
    if chords != ["-"] and not any(map(names_a_file, chords)):
        _deliver(parse_with(loaded, " ".join(chords)), output, format_name, plot, model)
        return
    task: Task[Any] = Task(
        "Parsing", TREE_FORMATS, lambda path, _: parse_with(loaded, path), print, "chord", (".lab",)
    )
    files = list(map(Path, chords))
    run_batch(
        task,
        files,
        output,
        format_name,
        also_read=[model],
        plot=plot,
        jobs=jobs,
        scheduler=scheduler,
    )


def _deliver(
    tree: "HarmonyTree",
    output: str | None,
    format_name: str | None,
    plot: str | None,
    model: Path | None,
) -> None:
    """What `run_batch` does, for chords that come from no file."""
    from mircrf.io.figures import check_figure_path
    from mircrf.tasks.trees.formats import TREE_FORMATS

    default = TREE_FORMATS.choose(format_name)
    target = None if output == "-" else _target(output, TREE_FORMATS.suffix(default))
    if picture := _target(plot, ".png"):
        check_figure_path(picture)
    refuse_overwriting([target, picture], [model])
    if target:
        tree.save(target, format=format_name)
    else:
        typer.echo(TREE_FORMATS.encode(default, tree), nl=False)
    if picture:
        tree.plot(picture)


def _target(destination: str | None, suffix: str) -> Path | None:
    if destination is None:
        return None
    in_folder = destination.endswith(("/", "\\")) or Path(destination).is_dir()
    return Path(destination, _TYPED_STEM + suffix) if in_folder else Path(destination)
