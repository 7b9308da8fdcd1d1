"""`mircrf tags`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Task
from mircrf.console.messages import print_table
from mircrf.console.options import (
    Batch,
    Files,
    Jobs,
    Labels,
    Model,
    NewModel,
    batch_command,
    own_model,
)
from mircrf.console.training import train_and_report

if TYPE_CHECKING:
    from mircrf import Tags


@batch_command("csv, json or jams")
def command(batch: Batch, files: Files = None, *, model: Model = None) -> None:
    """Tag recordings, with a model of your own tags."""
    from mircrf.tasks.tags.analysis import tag_with
    from mircrf.tasks.tags.model import load_model
    from mircrf.tasks.tags.result import TAG_FORMATS

    loaded = load_model(own_model(model, "tags"))
    task = Task("Tagging", TAG_FORMATS, lambda path, _: tag_with(loaded, path), _show)
    batch.run(task, files, model)


def _show(tags: "Tags") -> None:
    rows = [(tag, f"{value:.0%}", "yes" if on else "") for tag, value, on in tags._rows()]
    print_table(("tag", "probability", "present"), rows, align="<><")


def train(
    folder: Annotated[
        Path, typer.Argument(help="Audio files, and a tags.csv with the columns file and tags.")
    ],
    output: NewModel = None,
    labels: Labels = None,
    jobs: Jobs = 1,
) -> None:
    """Learn your tags from your recordings, and report held-out accuracy."""
    from mircrf.tasks.tags import study

    fit = partial(study.train, folder, labels, jobs=jobs)
    train_and_report("tags", fit, folder, output, [labels])
