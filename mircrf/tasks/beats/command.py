"""`mircrf beats`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Files, Output, Plot, SideFile, Task, run_batch
from mircrf.console.options import Jobs, Scheduler
from mircrf.console.tables import print_table

if TYPE_CHECKING:
    from mircrf.tasks.beats.result import Beats


def command(
    files: Files = None,
    output: Output = None,
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="NAME", help="beats, csv, json, jams, audacity or sonic-visualiser."
        ),
    ] = None,
    plot: Plot = None,
    bpm: Annotated[
        float | None, typer.Option(metavar="N", help="The tempo, if you know it roughly.")
    ] = None,
    min_bpm: Annotated[float | None, typer.Option(metavar="N", help="The slowest tempo.")] = None,
    max_bpm: Annotated[float | None, typer.Option(metavar="N", help="The fastest tempo.")] = None,
    meter: Annotated[int | None, typer.Option(metavar="N", help="Beats in a bar, 2 to 7.")] = None,
    click: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Also write the audio with clicks: .wav, .flac or DIR/."),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model from `mircrf run`.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Track the beats, downbeats and tempo of recordings."""
    from mircrf.tasks.beats.formats import BEAT_FORMATS, CLICK_SUFFIXES, write_clicks
    from mircrf.tasks.beats.tracking import Tracker

    tracker = Tracker(model, bpm=bpm, min_bpm=min_bpm, max_bpm=max_bpm, meter=meter)
    clicks: list[SideFile[Beats]] = []
    if click is not None:
        clicks = [SideFile(click, CLICK_SUFFIXES, ".clicks.wav", write_clicks)]
    task = Task("Tracking", BEAT_FORMATS, lambda path, _: tracker.track(path), _show)
    run_batch(
        task,
        files,
        output,
        format_name,
        also_read=[model],
        plot=plot,
        jobs=jobs,
        scheduler=scheduler,
        side_files=clicks,
    )


def _show(beats: "Beats") -> None:
    if beats:
        print(f"{beats.tempo:g} bpm, {beats.meter} beats in a bar\n")
        rows = [(f"{b.time:.3f}", str(b.position), f"{b.confidence:.0%}") for b in beats]
        print_table(("time", "position", "confidence"), rows)
