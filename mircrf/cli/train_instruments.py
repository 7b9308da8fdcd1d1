"""`mircrf train instruments`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.batch import refuse_overwriting
from mircrf.console.messages import say
from mircrf.console.options import Jobs
from mircrf.console.tables import print_table


def command(
    folder: Annotated[Path, typer.Argument(help="A folder of audio for each instrument.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The new model.")],
    jobs: Jobs = 1,
) -> None:
    """Learn your own instruments, and report accuracy on recordings that were held out."""
    from mircrf.experiments.instruments.own_folder import train_on_folder
    from mircrf.storage.atomic import check_writable

    check_writable(output)
    refuse_overwriting([output], (path for path in folder.rglob("*") if path.suffix != ".model"))
    results = train_on_folder(folder, output, jobs)
    if results.rows:
        print_table(*results.table(), align="<<")
    else:
        say("no accuracy is reported, as that needs two recordings of each instrument")
    say(f"saved {output}; use it with: mircrf instruments --model {output} FILE")
