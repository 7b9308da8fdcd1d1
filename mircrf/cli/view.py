"""`mircrf view`."""

from pathlib import Path
from typing import Annotated

import typer

import mircrf
from mircrf.console.batch import refuse_overwriting
from mircrf.console.messages import say, status
from mircrf.console.options import Recording
from mircrf.console.standard_input import STANDARD_INPUT, as_file
from mircrf.errors import InputError


def view(
    audio: Recording,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", show_default="STEM.html", help="The page."),
    ] = None,
    score: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A score to follow as a piano roll.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Chords to compare ours with.")
    ] = None,
    fix: Annotated[Path | None, typer.Option(metavar="FILE", help="Chords that you know.")] = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="A chord model.")] = None,
) -> None:
    """Write a page that plays a recording under its chords and beats, and lets you correct them."""
    from mircrf.io.segments import read_chords
    from mircrf.player import player_page
    from mircrf.player.sound import PageSound, sound_record
    from mircrf.storage.atomic import check_writable, write_text

    output = output or Path(f"{'stdin' if audio == STANDARD_INPUT else audio.stem}.html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: end the name with .html")
    check_writable(output)
    refuse_overwriting([output], [audio, score, reference, fix, model])
    truth = read_chords(reference) if reference else []
    with as_file(audio) as file, status(f"Analysing {file.name}"):
        sound = PageSound(file)
        record = sound_record(sound)
        chords = mircrf.transcribe_chords(sound, model=model, fix=fix)
        beats = [(beat.time, beat.position or 0) for beat in mircrf.track_beats(sound)]
        notes = mircrf.align_score(sound, score) if score else None
        page = player_page(file.stem, record, chords, beats, reference=truth, score=notes)
    write_text(output, page)
    say(f"saved {output}")
