"""`mircrf instruments`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Task
from mircrf.console.messages import clock, print_table, say
from mircrf.console.options import Batch, Files, Jobs, Model, NewModel, batch_command
from mircrf.console.training import train_and_report

if TYPE_CHECKING:
    from mircrf import Instruments

_WORTH_SHOWING = 0.1  # the least probability of a runner-up in the table


@batch_command("lab, csv, json, jams, audacity or sonic-visualiser")
def command(batch: Batch, files: Files = None, *, model: Model = None) -> None:
    """Tell which instrument plays when, or that a band does."""
    from mircrf.tasks.instruments.analysis import classify
    from mircrf.tasks.instruments.model import load_model
    from mircrf.tasks.instruments.result import INSTRUMENT_FORMATS

    loaded = load_model(model)

    def analyse(path: Path, chosen: str) -> "Instruments":
        result = classify(loaded, path)
        say(f"{path.name}: {result.verdict}, probability {result.probability:.2f}")
        return result

    task = Task("Classifying", INSTRUMENT_FORMATS, analyse, _show)
    batch.run(task, files, model)


def _show(instruments: "Instruments") -> None:
    rows = [
        (
            clock(segment.start),
            clock(segment.end),
            segment.label,
            f"{segment.confidence:.0%}",
            ", ".join(f"{name} {p:.0%}" for name, p in segment.alternatives if p >= _WORTH_SHOWING),
        )
        for segment in instruments
    ]
    print_table(("start", "end", "instrument", "confidence", "or"), rows, align=">><><")


def train(
    folder: Annotated[Path, typer.Argument(help="A folder of audio for each instrument.")],
    output: NewModel = None,
    jobs: Jobs = 1,
) -> None:
    """Learn your own instruments, and report accuracy on recordings that were held out."""
    from mircrf.tasks.instruments import study

    train_and_report("instruments", partial(study.train, folder, jobs=jobs), folder, output)
