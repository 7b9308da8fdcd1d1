"""`mircrf emotion`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Task
from mircrf.console.messages import clock, print_table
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
    from mircrf import Emotion


@batch_command("csv, json or jams")
def command(batch: Batch, files: Files = None, *, model: Model = None) -> None:
    """Follow valence and arousal through recordings, with a model of your own ratings."""
    from mircrf.tasks.emotion.analysis import track_with
    from mircrf.tasks.emotion.model import load_model
    from mircrf.tasks.emotion.result import EMOTION_FORMATS

    loaded = load_model(own_model(model, "emotion"))
    task = Task("Tracking", EMOTION_FORMATS, lambda path, _: track_with(loaded, path), _show)
    batch.run(task, files, model)


def _show(emotion: "Emotion") -> None:
    rows = [
        (clock(time), f"{valence:.2f} ± {valence_sd:.2f}", f"{arousal:.2f} ± {arousal_sd:.2f}")
        for time, valence, arousal, valence_sd, arousal_sd in emotion._rows()
    ]
    print_table(("time", "valence", "arousal"), rows)


def train(
    folder: Annotated[
        Path, typer.Argument(help="Audio files, each with a .csv of time, valence and arousal.")
    ],
    output: NewModel = None,
    labels: Labels = None,
    jobs: Jobs = 1,
) -> None:
    """Learn valence and arousal from your ratings, and report held-out accuracy."""
    from mircrf.tasks.emotion import study

    fit = partial(study.train, folder, labels, jobs=jobs)
    train_and_report("emotion", fit, folder, output, [labels])
