"""`mircrf parse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mircrf.console.batch import Task, refuse_overwriting
from mircrf.console.options import Batch, Model, batch_command

if TYPE_CHECKING:
    from mircrf import HarmonyTree

_TYPED_STEM = "progression"


@batch_command("text, brackets, csv or json")
def command(
    batch: Batch,
    chords: Annotated[
        list[str],
        typer.Argument(
            metavar="CHORDS | FILE...",
            show_default=False,
            help='Such as "Dm7 G7 | Cmaj7"; or .lab files, lead sheets, folders or - (stdin).',
        ),
    ],
    *,
    model: Model = None,
) -> None:
    """Show which chords of a progression lead to which, as a tree."""
    from mircrf.tasks.trees.analysis import names_a_file, parse_with
    from mircrf.tasks.trees.formats import TREE_FORMATS
    from mircrf.tasks.trees.model import load_model

    loaded = load_model(model)
    if chords != ["-"] and not any(map(names_a_file, chords)):
        _deliver(parse_with(loaded, " ".join(chords)), batch, model)
        return
    task: Task[Any] = Task(
        "Parsing", TREE_FORMATS, lambda path, _: parse_with(loaded, path), print, "chord", (".lab",)
    )
    batch.run(task, list(map(Path, chords)), model)


def _deliver(tree: "HarmonyTree", batch: Batch, model: Path | None) -> None:
    """What `run_batch` does, for chords that come from no file."""
    from mircrf.io.figures import check_figure_path
    from mircrf.tasks.trees.formats import TREE_FORMATS

    default = TREE_FORMATS.choose(batch.format_name)
    target = None if batch.output == "-" else _target(batch.output, TREE_FORMATS.suffix(default))
    if picture := _target(batch.plot, ".png"):
        check_figure_path(picture)
    refuse_overwriting([target, picture], [model])
    if target:
        tree.save(target, format=batch.format_name)
    else:
        typer.echo(TREE_FORMATS.encode(default, tree), nl=False)
    if picture:
        tree.plot(picture)


def _target(destination: str | None, suffix: str) -> Path | None:
    if destination is None:
        return None
    in_folder = destination.endswith(("/", "\\")) or Path(destination).is_dir()
    return Path(destination, _TYPED_STEM + suffix) if in_folder else Path(destination)
