"""`mircrf train tags`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.options import Jobs
from mircrf.console.own_model import Labels, NewModel, train_and_report


def command(
    folder: Annotated[
        Path, typer.Argument(help="Audio files, and a tags.csv with the columns file and tags.")
    ],
    output: NewModel = None,
    labels: Labels = None,
    jobs: Jobs = 1,
) -> None:
    """Learn your tags from your recordings, and report held-out accuracy."""
    from mircrf.experiments.tags.experiment import train

    train_and_report("tags", lambda path: train(folder, labels, path, jobs), folder, labels, output)
