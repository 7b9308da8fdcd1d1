"""`mircrf align`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Task
from mircrf.console.messages import print_table
from mircrf.console.options import Batch, Model, batch_command

if TYPE_CHECKING:
    from mircrf.tasks.alignment.result import Alignment


@batch_command("csv, json, jams, audacity, sonic-visualiser, midi or tempo")
def command(
    batch: Batch,
    audio: Annotated[
        Path,
        typer.Argument(
            readable=False,
            help="An audio or video file, a folder of them, or - for standard input.",
        ),
    ],
    score: Annotated[
        Path, typer.Argument(readable=False, help="MusicXML, .mxl, MEI, MIDI, kern or ABC.")
    ],
    *,
    transposition: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Semitones that the recording is above the score, if known."
        ),
    ] = None,
    model: Model = None,
) -> None:
    """Find when each note of a score is played in a recording, repeats and all."""
    from mircrf.tasks.alignment.analysis import Aligner
    from mircrf.tasks.alignment.formats import ALIGNMENT_FORMATS

    aligner = Aligner(score, transposition=transposition, model=model)
    task = Task("Aligning", ALIGNMENT_FORMATS, lambda path, _: aligner.align(path), _show)
    batch.run(task, [audio], score, model)


def _show(alignment: "Alignment") -> None:
    """A line for each bar as it is played."""
    from itertools import groupby
    from statistics import fmean

    moved = f", transposed by {alignment.transposition:+d}" if alignment.transposition else ""
    print(
        f"{len(alignment)} notes, confidence {alignment.confidence:.0%}, "
        f"A = {alignment.tuning:g} Hz{moved}\n"
    )
    bars = (list(notes) for _, notes in groupby(alignment, lambda note: note.bar))
    rows = [
        (str(bar[0].bar), f"{bar[0].seconds:.3f}", f"{fmean(n.confidence for n in bar):.0%}")
        for bar in bars
    ]
    print_table(("bar", "first note", "confidence"), rows)
