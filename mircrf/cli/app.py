"""The list of commands."""

from typing import Annotated

import typer

from mircrf.cli import (
    datasets,
    evaluate_align,
    evaluate_beats,
    evaluate_chords,
    evaluate_harmony,
    evaluate_instruments,
    recipes,
    run,
    train_chords,
    train_emotion,
    train_instruments,
    train_tags,
    view,
)
from mircrf.tasks.alignment import command as align
from mircrf.tasks.beats import command as beats
from mircrf.tasks.chords import command as chords
from mircrf.tasks.emotion import command as emotion
from mircrf.tasks.harmony import command as harmony
from mircrf.tasks.instruments import command as instruments
from mircrf.tasks.tags import command as tags
from mircrf.tasks.trees import command as parse
from mircrf.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
evaluate = typer.Typer(no_args_is_help=True, help="Score results against a reference.")
train = typer.Typer(no_args_is_help=True, help="Train a model on your own labelled recordings.")

app.command("chords")(chords.command)
app.command("beats")(beats.command)
app.command("align")(align.command)
app.command("instruments")(instruments.command)
app.command("harmony")(harmony.command)
app.command("parse")(parse.command)
app.command("tags")(tags.command)
app.command("emotion")(emotion.command)
app.command("view")(view.command)
app.command("run")(run.command)
app.command("recipes")(recipes.command)
evaluate.command("chords")(evaluate_chords.command)
evaluate.command("beats")(evaluate_beats.command)
evaluate.command("align")(evaluate_align.command)
evaluate.command("instruments")(evaluate_instruments.command)
evaluate.command("harmony")(evaluate_harmony.command)
train.command("chords")(train_chords.command)
train.command("instruments")(train_instruments.command)
train.command("tags")(train_tags.command)
train.command("emotion")(train_emotion.command)
app.add_typer(datasets.group, name="datasets")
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
