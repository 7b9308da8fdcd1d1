"""`mircrf beats`."""

from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import SideFile, Task, run_batch
from mircrf.console.messages import print_table
from mircrf.console.options import (
    Bpm,
    Downbeats,
    Files,
    Fix,
    Jobs,
    Meter,
    Model,
    Output,
    Plot,
    Scheduler,
    for_one_recording,
    format_option,
)
from mircrf.console.scoring import AsJson, Estimate, Reference, report_scores

if TYPE_CHECKING:
    from mircrf.tasks.beats.result import Beats


def command(
    files: Files = None,
    output: Output = None,
    format_name: Annotated[
        str | None, format_option("beats, csv, json, jams, audacity or sonic-visualiser")
    ] = None,
    plot: Plot = None,
    bpm: Bpm = None,
    min_bpm: Annotated[float | None, typer.Option(metavar="N", help="The slowest tempo.")] = None,
    max_bpm: Annotated[float | None, typer.Option(metavar="N", help="The fastest tempo.")] = None,
    meter: Meter = None,
    downbeat: Downbeats = None,
    fix: Fix = None,
    click: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Also write the audio with clicks: .wav, .flac or DIR/."),
    ] = None,
    model: Model = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Track the beats, downbeats and tempo of recordings."""
    from mircrf.tasks.beats.analysis import Tracker
    from mircrf.tasks.beats.formats import BEAT_FORMATS, CLICK_SUFFIXES, write_clicks

    for_one_recording(files, downbeat=downbeat, fix=fix)
    tracker = Tracker(
        model,
        bpm=bpm,
        min_bpm=min_bpm,
        max_bpm=max_bpm,
        meter=meter,
        downbeats=downbeat or (),
        fix=fix,
    )
    clicks: list[SideFile[Beats]] = []
    if click is not None:
        clicks = [SideFile(click, CLICK_SUFFIXES, ".clicks.wav", write_clicks)]
    task = Task("Tracking", BEAT_FORMATS, lambda path, _: tracker.track(path), _show)
    run_batch(
        task,
        files,
        output,
        format_name,
        also_read=[fix, model],
        plot=plot,
        jobs=jobs,
        scheduler=scheduler,
        side_files=clicks,
    )


def _show(beats: "Beats") -> None:
    if beats:
        print(f"{beats.tempo:g} bpm, {beats.meter} beats in a bar ({beats.time_signature})")
        for time, tempo in beats.tempo_changes:
            print(f"{tempo:g} bpm from {time:.1f} s")
        print()
        rows = [(f"{b.time:.3f}", str(b.position), f"{b.confidence:.0%}") for b in beats]
        print_table(("time", "position", "confidence"), rows)


def evaluate(
    reference: Reference,
    estimate: Estimate,
    skip: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="Ignore earlier beats; mir_eval skips 5 s."),
    ] = 0.0,
    as_json: AsJson = False,
) -> None:
    """Score beats and downbeats with mir_eval, then bars and level; each track counts the same."""
    from mircrf.tasks.beats.evaluation import BeatMetric

    report_scores(BeatMetric(skip), reference, estimate, as_json=as_json)
