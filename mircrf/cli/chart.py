"""`mircrf chart`, which is also what `mircrf SONG` runs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from mircrf.console.batch import (
    SideFile,
    Task,
    is_folder,
    print_bytes,
    refuse_overwriting,
    run_batch,
)
from mircrf.console.options import (
    Bpm,
    Capo,
    Downbeats,
    Files,
    Fix,
    Jobs,
    KeyName,
    Lyrics,
    Meter,
    Plot,
    Scheduler,
    Transpose,
    for_one_recording,
    format_option,
)
from mircrf.io.formats import Format, Formats
from mircrf.storage.atomic import check_writable, write_bytes

if TYPE_CHECKING:
    from mircrf import Song, Sound

_IN_A_FOLDER = ("json", "midi", "pdf", "page")
_LISTS = {"csv": "tracks.csv", "rekordbox": "rekordbox.xml"}


class _Analysed(NamedTuple):
    song: "Song"
    sound: "Sound"

    def plot(self, path: Path, title: str) -> None:
        self.song.plot(path)  # which has its title already


def chart(
    files: Files = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, in the format of its extension, or DIR/ for page, PDF, MIDI and JSON.",
        ),
    ] = None,
    format_name: Annotated[
        str | None,
        format_option("sheet, chordpro, musicxml, midi, pdf, json or page; csv or rekordbox"),
    ] = None,
    plot: Plot = None,
    transpose: Transpose = 0,
    capo: Capo = "0",
    simple: Annotated[bool, typer.Option("--simple", help="Only triads.")] = False,
    numbers: Annotated[str | None, typer.Option(metavar="NAME", help="nashville or roman.")] = None,
    diagrams: Annotated[
        str | None, typer.Option(metavar="NAME", help="guitar, ukulele or piano.")
    ] = None,
    lyrics: Lyrics = None,
    bpm: Bpm = None,
    meter: Meter = None,
    downbeats: Downbeats = None,
    key: KeyName = None,
    fix: Fix = None,
    score: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A score, whose bars the chart takes.")
    ] = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="A chord model.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Chart the demo piece.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Make a song's chart, or list the tempo and key of several; `mircrf FILE` is the same."""
    from mircrf.features.sound import Sound
    from mircrf.io.corrections import Corrections
    from mircrf.song.analysis import analyse
    from mircrf.song.formats import TRACK_FORMATS
    from mircrf.song.lyrics import read_lyrics
    from mircrf.song.result import Arrangement
    from mircrf.tasks.chords.command import DEMO

    files, output = [*(files or []), *[DEMO] * demo], None if output == "-" else output
    is_many = for_one_recording(files, fix=fix, downbeat=downbeats, lyrics=lyrics, score=score)
    fret = int(capo) if capo.isdecimal() else capo
    arrangement = Arrangement(transpose, fret, simple, numbers, diagrams).checked()
    pins = Corrections.of(fix).overruled(bpm=bpm, meter=meter, downbeats=downbeats, key=key)
    words = read_lyrics(lyrics) if lyrics else ()

    def analysed(path: Path, _format: str) -> _Analysed:
        song = analyse(sound := Sound(path), pins, score=score, lyrics=words, model=model)
        return _Analysed(replace(song, _arrangement=arrangement), sound)

    read = [fix, lyrics, score, model]
    run = partial(run_batch, files=files, also_read=read, plot=plot, jobs=jobs, scheduler=scheduler)
    formats = _formats()
    task = Task("Analysing", formats, analysed, lambda one: print(one.song, end=""))
    folder = output if output and is_folder(output) else None
    # An .xml is MusicXML for one song, and Rekordbox's for several.
    every = Formats[Any](TRACK_FORMATS | formats if is_many else formats | TRACK_FORMATS)
    chosen = every.choose(format_name, None if folder else output)
    if chosen not in _LISTS and (format_name or not folder):
        return run(task, output=output, format_name=format_name)
    sides = [
        SideFile(folder, (), formats.suffix(name), partial(_write, formats, name))
        for name in _IN_A_FOLDER
        if folder and not format_name
    ]
    if chosen not in _LISTS:
        task = replace(task, summary=lambda one, _: one.song, show=partial(print, end=""))
        return run(task, output=None, side_files=sides)
    lists: dict[str, Path | None] = {}
    if folder:
        lists = {name: Path(folder, _LISTS[name]) for name in _LISTS if format_name in (name, None)}
    elif output or format_name:
        lists = {chosen: Path(output) if output else None}
    refuse_overwriting(lists.values(), [*files, *read])
    return _list_tracks(task, partial(run, output=None, side_files=sides), lists)


def _formats() -> Formats[_Analysed]:
    from mircrf.song.formats import SONG_FORMATS

    def of_song(entry: Format["Song"]) -> Format[_Analysed]:
        return Format(
            entry.suffixes, lambda one: entry.write(one.song), entry.joinable, entry.binary
        )

    formats = Formats({name: of_song(entry) for name, entry in SONG_FORMATS.items()})
    formats["page"] = Format((".html", ".htm"), _page)
    return formats


def _page(analysed: _Analysed) -> str:
    from mircrf.player.page import song_page

    return song_page(*analysed)


def _write(formats: Formats[_Analysed], name: str, one: _Analysed, _: Path, target: Path) -> None:
    formats.save(one, target, name)


def _list_tracks(
    task: Task[_Analysed], run: Callable[..., None], lists: dict[str, Path | None]
) -> None:
    """A list with no path takes the place of the lines. It has every track that could be read."""
    from mircrf.io.sheets import printable
    from mircrf.song.formats import TRACK_FORMATS, Track

    tracks: list[Track] = []

    def show(track: Track) -> None:
        tracks.append(track)
        if all(lists.values()):
            facts = track.bpm, track.key, track.camelot, track.time_signature
            columns = "{:>6}  {:8}  {:>3}  {:>4}".format(*(fact or "-" for fact in facts))
            print(f"{columns}  {printable(str(track.file))}", flush=True)

    def write() -> None:
        for name, path in lists.items() if tracks else ():
            (partial(write_bytes, path) if path else print_bytes)(
                TRACK_FORMATS.encode(name, tracks)
            )

    for path in filter(None, lists.values()):
        check_writable(path)
    try:
        run(replace(task, summary=lambda one, path: Track.of(one.song, path), show=show))
    except typer.Exit:  # some file could not be read
        write()
        raise
    write()
