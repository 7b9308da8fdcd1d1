"""`mircrf beats`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.cli.batch import Files, Output, Task, refuse_overwriting, run_batch
from mircrf.cli.tables import print_table
from mircrf.errors import InputError

if TYPE_CHECKING:
    from mircrf.music.pulse import Pulse


def command(
    files: Files = None,
    output: Output = None,
    format_name: Annotated[
        str | None,
        typer.Option("--format", metavar="NAME", help="beats, csv, json, jams or audacity."),
    ] = None,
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
) -> None:
    """Track the beats, downbeats and tempo of recordings."""
    from mircrf.io.beat_formats import BEAT_FORMATS
    from mircrf.tasks.beats.tracking import Tracker

    tracker = Tracker(model, bpm=bpm, min_bpm=min_bpm, max_bpm=max_bpm, meter=meter)
    clicks = None if click is None else _ClickWriter(click, files or [])

    def analyse(path: Path, _format: str) -> "Pulse":
        beats = tracker.track(path)
        if clicks:
            clicks.write(path, beats)
        return beats

    task = Task("Tracking", BEAT_FORMATS, analyse, _show)
    run_batch(task, files, output, format_name, also_read=[model])


class _ClickWriter:
    """Writes to the one file of `--click`, or to a file for each input in its folder."""

    def __init__(self, destination: str, files: Sequence[Path]) -> None:
        from mircrf.io.audio import audio_files
        from mircrf.io.clicks import check_click_path

        self.path = Path(destination)
        self.is_folder = destination.endswith(("/", os.sep)) or self.path.is_dir()
        inputs = {
            item for path in files for item in (audio_files(path) if path.is_dir() else [path])
        }
        targets = [self._target(path) for path in inputs]
        if not self.is_folder:
            check_click_path(self.path)
        if len({str(target).casefold() for target in targets}) < len(inputs):
            remedy = "inputs with different stems" if self.is_folder else "a folder, as in DIR/"
            raise InputError(f"--click {destination}: several inputs need {remedy}")
        refuse_overwriting(targets, inputs)

    def write(self, audio: Path, beats: "Pulse") -> None:
        from mircrf.io.clicks import write_clicks

        write_clicks(self._target(audio), audio, beats)

    def _target(self, audio: Path) -> Path:
        return self.path / f"{audio.stem}.clicks.wav" if self.is_folder else self.path


def _show(beats: "Pulse") -> None:
    if beats:
        print(f"{beats.tempo:g} bpm, {beats.meter} beats in a bar\n")
        rows = [(f"{b.time:.3f}", str(b.position), f"{b.confidence:.0%}") for b in beats]
        print_table(("time", "position", "confidence"), rows)
