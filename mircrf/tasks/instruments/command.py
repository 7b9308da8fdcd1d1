"""`mircrf instruments`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Files, Output, Plot, Task, run_batch
from mircrf.console.messages import say
from mircrf.console.options import Jobs, Scheduler
from mircrf.console.tables import clock, print_table

if TYPE_CHECKING:
    from mircrf import Instruments

_WORTH_SHOWING = 0.1  # the least probability of a runner-up in the table


def command(
    files: Files = None,
    output: Output = None,
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="NAME", help="lab, csv, json, jams, audacity or sonic-visualiser."
        ),
    ] = None,
    plot: Plot = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A model from `mircrf run` or `mircrf train`."),
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Tell which instrument plays when, in recordings of one at a time."""
    from mircrf.features.timbre import SAMPLE_RATE
    from mircrf.io.audio import load_audio
    from mircrf.tasks.instruments.classification import classify
    from mircrf.tasks.instruments.model import load_model
    from mircrf.tasks.instruments.result import INSTRUMENT_FORMATS

    loaded = load_model(model)

    def analyse(path: Path, chosen: str) -> "Instruments":
        result = classify(loaded, load_audio(path, None, rate=SAMPLE_RATE))
        say(f"{path.name}: {result.verdict}, probability {result.probability:.2f}")
        return result

    task = Task("Classifying", INSTRUMENT_FORMATS, analyse, _show)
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
