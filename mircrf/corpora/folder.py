"""A plain folder of audio as tracks with chords."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from mircrf.corpora import plain
from mircrf.corpora.chord_tracks import chord_tracks
from mircrf.corpora.files import parse_table
from mircrf.corpora.items import File
from mircrf.corpora.records import Track
from mircrf.corpora.registry import CHORDS
from mircrf.errors import InputError
from mircrf.io.text import read_text
from mircrf.music.segment import Segment


def tracks(folder: Path) -> list[Track]:
    """The audio that has an annotation of the same stem."""
    return chord_tracks([i for i in plain.items(folder, "chords") if not CHORDS.lacks(i)], "audio")


def tracks_labelled_by(folder: Path, table: Path, group_by: str | None = None) -> list[Track]:
    """The audio that a CSV of `id,start,end,label` names; an id is a path less its suffix."""
    chords = defaultdict(list)
    for row in parse_table(read_text(table), str(table), "id", "start", "end", "label"):
        try:
            start, end = (float(row[column].replace(",", ".")) for column in ("start", "end"))
        except ValueError as error:
            raise InputError(
                f"{table}: {row['id']} has a time that is no number ({error})"
            ) from error
        chords[row["id"]].append(Segment(start, end, row["label"]))
    items = []
    for item in plain.recordings(folder):
        if segments := chords.get(item.id):
            labels = File(str(table), repr(segments).encode(), partial(_known, segments))
            items.append(replace(item, files={**item.files, "chords": labels}))
    return chord_tracks(list(plain.with_index(items)), "audio", group_by)


def _known(segments: list[Segment], _: File) -> list[Segment]:
    return list(segments)
