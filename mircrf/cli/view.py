"""`mircrf view` and `mircrf app`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.batch import refuse_overwriting
from mircrf.console.messages import say, status
from mircrf.console.options import (
    Bpm,
    Capo,
    Downbeats,
    Fix,
    KeyName,
    Lyrics,
    Meter,
    Recording,
    Transpose,
)
from mircrf.console.standard_input import STANDARD_INPUT, as_file
from mircrf.errors import InputError
from mircrf.io.files import open_input
from mircrf.storage.atomic import check_writable, write_text


def view(
    audio: Recording,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", show_default="STEM.html", help="The page."),
    ] = None,
    score: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A score, for its bars and a piano roll.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Chords to compare ours with.")
    ] = None,
    lyrics: Lyrics = None,
    transpose: Transpose = 0,
    capo: Capo = "0",
    bpm: Bpm = None,
    meter: Meter = None,
    downbeats: Downbeats = None,
    key: KeyName = None,
    fix: Fix = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="A chord model.")] = None,
) -> None:
    """Write a page to practise a song with, which plays it under its chart and works offline."""
    from mircrf.io.corrections import Corrections
    from mircrf.io.segments import read_chords
    from mircrf.player.page import song_page
    from mircrf.player.sound import PageSound
    from mircrf.song.analysis import analyse
    from mircrf.song.lyrics import read_lyrics
    from mircrf.song.result import Arrangement

    output = output or Path(f"{'stdin' if audio == STANDARD_INPUT else audio.stem}.html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: end the name with .html")
    check_writable(output)
    refuse_overwriting([output], [audio, score, reference, lyrics, fix, model])
    wanted = Arrangement(transpose, int(capo) if capo.isdecimal() else capo).checked()
    pins = Corrections.of(fix).overruled(bpm=bpm, meter=meter, downbeats=downbeats, key=key)
    truth = read_chords(reference) if reference else []
    words = read_lyrics(lyrics) if lyrics else ()
    with as_file(audio) as file, status(f"Analysing {file.name}"):
        song = analyse(sound := PageSound(file), pins, score=score, lyrics=words, model=model)
        page = song_page(song.arranged(**wanted._asdict()), sound, reference=truth)
    write_text(output, page)
    say(f"saved {output}")


def app(
    audio: Annotated[
        Path | None, typer.Argument(readable=False, help="A recording to open at once.")
    ] = None,
    library: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the songs and their corrections are kept.")
    ] = Path("~/Music/mircrf"),
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="On this machine; 0 is any free one.")
    ] = 0,
    limit: Annotated[
        int, typer.Option(metavar="MIB", min=1, help="The largest file that may be dropped.")
    ] = 500,
    browser: Annotated[bool, typer.Option(help="Open the page, or only print its address.")] = True,
) -> None:
    """Practise in the browser, and correct the chart: the rest is decoded again as you do."""
    import asyncio
    import threading
    import webbrowser

    from mircrf.player.library import Library
    from mircrf.player.server import Server

    songs = Library(library.expanduser())
    check_writable(songs.folder / "<song>")
    server = Server(songs, port, limit << 20)
    url = server.url
    if audio:
        with open_input(audio) as file:
            url += f"#{songs.add(audio.name, file)}"
    print(url, flush=True)
    say(f"songs are kept in {songs.folder}; Ctrl+C stops the app")
    if browser:  # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    with suppress(KeyboardInterrupt):
        asyncio.run(server.serve())
