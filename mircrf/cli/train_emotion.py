"""`mircrf train emotion`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.options import Jobs
from mircrf.console.own_model import Labels, NewModel, train_and_report


def command(
    folder: Annotated[
        Path, typer.Argument(help="Audio files, each with a .csv of time, valence and arousal.")
    ],
    output: NewModel = None,
    labels: Labels = None,
    jobs: Jobs = 1,
) -> None:
    """Learn valence and arousal from your ratings, and report held-out accuracy."""
    from mircrf.experiments.emotion.experiment import train

    train_and_report(
        "emotion", lambda path: train(folder, labels, path, jobs), folder, labels, output
    )
