"""The list of commands."""

from typing import Annotated

import typer

from mircrf.cli import (
    align,
    beats,
    chords,
    evaluate_align,
    evaluate_beats,
    evaluate_chords,
    run,
    train_chords,
    view,
)
from mircrf.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
evaluate = typer.Typer(no_args_is_help=True, help="Score results against a reference.")
train = typer.Typer(no_args_is_help=True, help="Adapt a model to your own labelled recordings.")

app.command("chords")(chords.command)
app.command("beats")(beats.command)
app.command("align")(align.command)
app.command("view")(view.command)
app.command("run")(run.command)
evaluate.command("chords")(evaluate_chords.command)
evaluate.command("beats")(evaluate_beats.command)
evaluate.command("align")(evaluate_align.command)
train.command("chords")(train_chords.command)
app.add_typer(evaluate, name="evaluate")
app.add_typer(train, name="train")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mircrf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Music analysis with conditional random fields."""
