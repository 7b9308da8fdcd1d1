"""`mircrf train chords`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.batch import refuse_overwriting
from mircrf.console.messages import say
from mircrf.console.tables import print_table


def command(
    folder: Annotated[Path, typer.Argument(help="Audio files, each with a .lab or .jams.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The new model.")],
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this, not the shipped model.")
    ] = None,
) -> None:
    """Adapt the chord model to your recordings, and report accuracy before and after."""
    from mircrf.experiments.chords.adaptation import adapt
    from mircrf.storage.atomic import check_writable
    from mircrf.tasks.chords.model import load_model

    check_writable(output)
    refuse_overwriting([output], [model, *(p for p in folder.rglob("*") if p.suffix != ".model")])
    print_table(*adapt(load_model(model), folder, output).table(), align="<<")
    say(f"saved {output}; use it with: mircrf chords --model {output} FILE")
