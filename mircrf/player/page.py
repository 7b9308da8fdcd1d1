"""The pages, each a single file with nothing to fetch. Their sources are in `web/`."""

import base64
import hashlib
import html
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from string import Template
from typing import Any

from mircrf.features.sound import Sound
from mircrf.io.segment_formats import segment_records
from mircrf.io.sheets import facts, shown_metre
from mircrf.music.segment import Segment
from mircrf.player.naming import chord_tables, suggested_capos
from mircrf.player.sound import sound_record
from mircrf.song.formats import SONG_FORMATS, song_record
from mircrf.song.result import Song

# They are joined into one script, in this order.
_SONG_SCRIPTS = (
    "song", "chords", "diagrams", "playback", "sheet", "timeline", "corrections", "editor",
    "downloads", "controls",
)  # fmt: skip


def song_page(
    song: Song,
    sound: Sound,
    *,
    reference: Sequence[Segment] = (),
    served: bool = False,
    cautions: Sequence[str] = (),
) -> str:
    """It opens as the song is arranged. A page that is `served` has its corrections decoded."""
    notes = zip(song.alignment, song.alignment._ends, strict=True) if song.alignment else ()
    given = {
        "song": page_record(song, reference),
        "arrangement": song._arrangement._asdict() | {"capo": song._chart.capo},
        "reference": segment_records(reference),
        "notes": [(note.seconds, round(end, 3), note.midi_pitch) for note, end in notes],
        "sound": sound_record(sound),
        "served": served,
        "suffixes": {name: SONG_FORMATS.suffix(name) for name in SONG_FORMATS},
        "cautions": cautions,
    }
    styles = ("song", "sheet", "print")
    return _page("song", song.title, given, styles, _SONG_SCRIPTS, served=served)


def page_record(song: Song, reference: Sequence[Segment] = ()) -> dict[str, Any]:
    """All that a correction can change, as it sounds: the page does its own arranging."""
    plain = song.arranged()
    chart, record = plain._chart, song_record(plain)
    labels = {chord.label for chord in (*song.chords, *song._corrections.chords, *reference)}
    labels |= {label for chord in song.chords for label, _ in chord.alternatives}
    return record | {
        "key": chart.key and str(chart.key),
        "facts": {name: value for name, value in facts(chart).items() if name != "Key"},
        "printed_metres": {
            index: shown_metre(chart, block, line, index)
            for block in chart.blocks()
            for line in block.lines
            for index in range(line.first, line.stop)
        },
        "capos": suggested_capos(plain),
        "tables": chord_tables(labels),
    }


def library_page(songs: Sequence[Mapping[str, object]], folder: Path, upload_limit: int) -> str:
    given = {"songs": songs, "folder": str(folder), "limit": upload_limit}
    return _page("library", "mircrf", given, ["library"], ["library"], served=True)


def _page(
    name: str,
    title: str,
    given: Mapping[str, object],
    styles: Iterable[str],
    scripts: Iterable[str],
    *,
    served: bool,
) -> str:
    script = "\n".join(['"use strict";', *(_source(f"{one}.js") for one in ("base", *scripts))])
    return Template(_source("base.html")).substitute(
        title=html.escape(title),
        style="".join(_source(f"{one}.css") for one in ("base", *styles)),
        body=_source(f"{name}.html"),
        # With no `<` left, no title or label can close the element that holds it.
        given=json.dumps(given, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        may_reach="'self'" if served else "'none'",
    )


def _source(name: str) -> str:
    return (Path(__file__).with_name("web") / name).read_text(encoding="utf-8")
