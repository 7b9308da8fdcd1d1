"""`mircrf emotion`."""

from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Files, Output, Plot, Task, run_batch
from mircrf.console.options import Jobs, Scheduler
from mircrf.console.own_model import Model, required
from mircrf.console.tables import clock, print_table

if TYPE_CHECKING:
    from mircrf import Emotion


def command(
    files: Files = None,
    model: Model = None,
    output: Output = None,
    format_name: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="csv, json or jams.")
    ] = None,
    plot: Plot = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Follow valence and arousal through recordings, with a model of your own ratings."""
    from mircrf.tasks.emotion.model import load_model
    from mircrf.tasks.emotion.result import EMOTION_FORMATS
    from mircrf.tasks.emotion.tracking import track_with

    loaded = load_model(required(model, "emotion"))
    task = Task("Tracking", EMOTION_FORMATS, lambda path, _: track_with(loaded, path), _show)
    run_batch(
        task,
        files,
        output,
        format_name,
        also_read=[model],
        plot=plot,
        jobs=jobs,
        scheduler=scheduler,
    )


def _show(emotion: "Emotion") -> None:
    rows = [
        (clock(time), f"{valence:.2f} ± {valence_sd:.2f}", f"{arousal:.2f} ± {arousal_sd:.2f}")
        for time, valence, arousal, valence_sd, arousal_sd in emotion._rows()
    ]
    print_table(("time", "valence", "arousal"), rows)
