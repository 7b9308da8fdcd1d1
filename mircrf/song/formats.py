"""The files that a song can be written as, and the lists of tracks that DJs use."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

from mircrf.io.documents import csv_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.io.lead_sheets import chart_formats, xml_text
from mircrf.io.segment_formats import segment_records
from mircrf.io.sheets import printable
from mircrf.music.chart import ChartBar, steady_runs
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.song.pdf import chart_pdf
from mircrf.song.result import Song
from mircrf.version import __version__

_GRID_TOLERANCE = 0.035  # seconds; a DJ wants one tempo wherever the music allows it


def song_record(song: Song) -> dict[str, Any]:
    """Everything. The tasks' results are as they sound; `bars` and all after it, as arranged."""
    chart = song._chart
    bars = [
        bar._asdict()
        | {"time_signature": bar.metre, "key": bar.key and str(bar.key)}
        | {"names": [chart.name(label, bar) for label in bar.chords]}
        for bar in chart.bars
    ]
    blocks = [
        block._asdict()
        | {"key": block.key and str(block.key), "lines": [line._asdict() for line in block.lines]}
        for block in chart.blocks()
    ]
    facts = ("title", "artist", "duration", "key", "camelot", "tempo", "time_signature")
    return {
        **{name: getattr(song, name) for name in facts},
        "tempo_changes": [{"time": time, "tempo": bpm} for time, bpm in song.beats.tempo_changes],
        "tuning": song.chords.tuning,
        "beats": [vars(beat).copy() for beat in song.beats],
        **{name: segment_records(getattr(song, name)) for name in ("keys", "sections", "chords")},
        "lyrics": [{"time": time, "text": text} for time, text in song._words],
        "corrections": song._corrections.record(),
        "transpose": int(song._arrangement.transpose),
        "capo": chart.capo,
        "suggested_capo": song._suggested_capo(),
        "bars": bars,
        "blocks": blocks,
        "shapes": {label: shape._asdict() for label, shape in chart.shapes.items()},
    }


SONG_FORMATS = Formats[Song](
    **chart_formats(lambda song: song._chart),
    pdf=Format((".pdf",), lambda song: chart_pdf(song._chart), binary=True),
    json=Format((".json",), lambda song: json_text("song", **song_record(song))),
)


class Track(NamedTuple):
    """What a list says of a song, which is small enough to keep for a whole library."""

    file: Path
    title: str
    artist: str
    seconds: float
    tempo: float | None
    key: str | None
    camelot: str | None
    time_signature: str | None
    bars: Sequence[ChartBar]
    sections: Sequence[Segment]

    @classmethod
    def of(cls, song: Song, file: Path) -> "Track":
        facts = song.title, song.artist, song.duration, song.tempo, song.key, song.camelot
        return cls(file, *facts, song.time_signature, song._bars, tuple(song.sections))

    @property
    def bpm(self) -> str:
        return f"{self.tempo:.2f}" if self.tempo else ""


def _csv(tracks: Sequence[Track]) -> str:
    rows = ((str(t.file), *t[1:4], t.bpm, *t[5:8]) for t in tracks)
    return csv_text(Track._fields[:8], rows)


def _rekordbox(tracks: Sequence[Track]) -> str:
    """A collection with beat grids and a memory cue at each section, and a playlist of it."""

    def add(parent: Element, tag: str, **attributes: object) -> Element:
        return SubElement(
            parent, tag, {k: printable(str(v)) for k, v in attributes.items() if v != ""}
        )

    root = Element("DJ_PLAYLISTS", Version="1.0.0")
    add(root, "PRODUCT", Name="mircrf", Version=__version__, Company="mircrf")
    collection = add(root, "COLLECTION", Entries=len(tracks))
    folder = add(add(root, "PLAYLISTS"), "NODE", Type=0, Name="ROOT", Count=1)
    playlist = add(folder, "NODE", Name="mircrf", Type=1, KeyType=0, Entries=len(tracks))
    for number, track in enumerate(tracks, start=1):
        key = Key.parse(track.key) if track.key else None
        entry = add(
            collection,
            "TRACK",
            TrackID=number,
            Name=track.title,
            Artist=track.artist,
            TotalTime=round(track.seconds),
            AverageBpm=track.bpm,
            Tonality=key.tonic_name + "m" * key.minor if key else "",
            Location=track.file.resolve().as_uri().replace("file:///", "file://localhost/"),
        )
        for time, bpm, metre, beat in _beat_grid(track.bars):
            add(entry, "TEMPO", Inizio=f"{time:.3f}", Bpm=f"{bpm:.2f}", Metro=metre, Battito=beat)
        for section in track.sections:
            start = f"{section.start:.3f}"
            add(entry, "POSITION_MARK", Name=section.label, Type=0, Start=start, Num=-1)
        add(playlist, "TRACK", Key=number)
    return xml_text(root)


def _beat_grid(bars: Sequence[ChartBar]) -> list[tuple[float, float, str, int]]:
    """Time, tempo, time signature and beat, wherever the tempo or the count changes."""
    beats = [(t, bar, n) for bar in bars for n, t in enumerate(bar.times[:-1], bar.missing + 1)]
    times = [time for time, _, _ in beats]
    marks = set(steady_runs(range(len(times)), times, _GRID_TOLERANCE)) if beats else set()
    for index, ((_, before, _), (_, bar, _)) in enumerate(pairwise(beats), start=1):
        if bar is not before and (bar.missing or bar.metre != before.metre):
            marks.add(index)
    return [
        (times[a], 60 * (b - a) / (times[b] - times[a]), beats[a][1].metre, beats[a][2])
        for a, b in pairwise(sorted(marks))
    ]


TRACK_FORMATS = Formats[Sequence[Track]](
    csv=Format((".csv",), _csv), rekordbox=Format((".xml",), _rekordbox)
)
