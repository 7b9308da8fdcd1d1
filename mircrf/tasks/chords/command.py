"""`mircrf chords`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mircrf
from mircrf.console.batch import Task, run_batch
from mircrf.console.messages import clock, print_table
from mircrf.console.options import (
    Bpm,
    Downbeats,
    Files,
    Fix,
    Jobs,
    KeyName,
    Meter,
    Model,
    NewModel,
    Output,
    Plot,
    Scheduler,
    Transpose,
    for_one_recording,
    format_option,
)
from mircrf.console.training import train_and_report
from mircrf.errors import InputError

if TYPE_CHECKING:
    from mircrf import Chords
    from mircrf.tasks.chords.model import ChordModel

DEMO = Path(__file__).with_name("demo.ogg")
_WORTH_SHOWING = 0.1  # the least probability of a runner-up in the table


def command(
    files: Files = None,
    output: Output = None,
    format_name: Annotated[
        str | None,
        format_option(
            "lab, csv, json, jams, audacity, sonic-visualiser, sheet, chordpro, musicxml or midi"
        ),
    ] = None,
    plot: Plot = None,
    vocabulary: Annotated[
        str, typer.Option(metavar="NAME", help="majmin, sevenths or full.")
    ] = "full",
    on_beats: Annotated[bool, typer.Option("--on-beats", help="Change only on beats.")] = False,
    bpm: Bpm = None,
    meter: Meter = None,
    downbeats: Downbeats = None,
    transpose: Transpose = 0,
    capo: Annotated[int, typer.Option(metavar="FRET", help="Name shapes above a capo.")] = 0,
    key: KeyName = None,
    fix: Fix = None,
    model: Model = None,
    functions: Annotated[
        list[str] | None,
        typer.Option(
            "--function",
            metavar="MODULE:NAME",
            help="Import a feature function that --model needs.",
        ),
    ] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Transcribe the demo piece.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Transcribe the chords of recordings."""
    from mircrf.io.corrections import Corrections
    from mircrf.tasks.chords.analysis import Transcriber
    from mircrf.tasks.chords.formats import BARRED_FORMATS, CHORD_FORMATS

    files = [*(files or []), *[DEMO] * demo]
    for_one_recording(files, fix=fix, downbeat=downbeats)
    pins = Corrections.of(fix).overruled(bpm=bpm, meter=meter, downbeats=downbeats)
    on_beats |= any(option is not None for option in (bpm, meter, downbeats or None))
    loaded = _with_functions(model, functions) if functions else model
    transcriber = Transcriber(loaded, vocabulary, pins, transpose, capo, key)

    def analyse(path: Path, chosen: str) -> "Chords":
        if not (on_beats or chosen in BARRED_FORMATS):
            return transcriber.transcribe(path)
        sound = mircrf.Sound(path)
        return transcriber.transcribe(sound, beats=mircrf.track_beats(sound, fix=pins))

    task: Task[Any] = Task("Transcribing", CHORD_FORMATS, analyse, _show)
    run_batch(
        task,
        files,
        output,
        format_name,
        also_read=[fix, model],
        plot=plot,
        jobs=jobs,
        scheduler=scheduler,
    )


def _with_functions(model: Path | None, references: list[str]) -> "ChordModel":
    from mircrf.io.plugins import Plugin
    from mircrf.tasks.chords.model import load_model

    loaded = load_model(model, {name: Plugin.find(name, [Path()]) for name in references})
    for name in set(references) - {feature.name for feature in loaded.own}:
        raise InputError(f"--function {name}: the model has no weights for it")
    return loaded


def _show(chords: "Chords") -> None:
    from mircrf.io.sheets import heading
    from mircrf.music.chord_symbol import to_symbol

    rows = [
        (
            clock(chord.start),
            clock(chord.end),
            to_symbol(chord.label),
            f"{chord.confidence:.0%}",
            ", ".join(
                f"{to_symbol(label)} {probability:.0%}"
                for label, probability in chord.alternatives
                if probability >= _WORTH_SHOWING
            ),
        )
        for chord in chords
    ]
    print(heading(chords._chart()), end="")
    print_table(("start", "end", "chord", "confidence", "or"), rows, align=">><><")


def train(
    folder: Annotated[Path, typer.Argument(help="Audio files, each with a .lab or .jams.")],
    output: NewModel = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this, not the shipped model.")
    ] = None,
) -> None:
    """Adapt the chord model to your recordings, and report accuracy before and after."""
    from mircrf.tasks.chords import refitting

    train_and_report("chords", partial(refitting.train, folder, model), folder, output, [model])
