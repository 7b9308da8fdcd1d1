"""`mircrf notes`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mircrf
from mircrf.console.batch import Task, is_folder
from mircrf.console.messages import clock, print_table
from mircrf.console.options import (
    Batch,
    Bpm,
    Downbeats,
    Files,
    Meter,
    Model,
    batch_command,
    for_one_recording,
)

if TYPE_CHECKING:
    from mircrf import Notes


@batch_command("midi, csv, json, jams or roll, which is a picture")
def command(
    batch: Batch,
    files: Files = None,
    *,
    on_beats: Annotated[
        bool, typer.Option("--on-beats", help="Give the MIDI the tempos and bars of the music.")
    ] = False,
    bpm: Bpm = None,
    meter: Meter = None,
    downbeats: Downbeats = None,
    model: Model = None,
) -> None:
    """Transcribe the notes of a piano, a guitar, a voice or a small ensemble."""
    from mircrf.tasks.notes.analysis import notes_with
    from mircrf.tasks.notes.model import load_model
    from mircrf.tasks.notes.result import NOTE_FORMATS

    for_one_recording(files, downbeat=downbeats)
    loaded, tracker = load_model(model), None
    if on_beats or any(option is not None for option in (bpm, meter, downbeats or None)):
        from mircrf.tasks.beats.analysis import Tracker

        tracker = Tracker(bpm=bpm, meter=meter, downbeats=downbeats or ())

    def analyse(path: Path, chosen: str) -> "Notes":
        if tracker is None or chosen != "midi":
            return notes_with(loaded, path)
        sound = mircrf.Sound(path)
        return notes_with(loaded, sound, beats=tracker.track(sound))

    if batch.output and is_folder(batch.output):  # What is printed is CSV.
        batch = batch._replace(format_name=batch.format_name or "midi")
    batch.run(Task("Transcribing", NOTE_FORMATS, analyse, _show), files, model)


def _show(notes: "Notes") -> None:
    from mircrf.tasks.notes.result import note_name

    if not notes:
        print("No notes are heard")
        return
    rows = [
        (clock(start), clock(end), note_name(pitch), str(velocity), f"{confidence:.0%}")
        for start, end, pitch, velocity, confidence in notes
    ]
    print_table(("start", "end", "note", "velocity", "confidence"), rows, align=">><>>")
