"""A plain folder of audio as tracks with chords."""

import csv
import io
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from mircrf.corpora import plain
from mircrf.corpora.chord_tracks import chord_tracks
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
    try:
        for row in csv.DictReader(io.StringIO(read_text(table))):
            chords[row["id"]].append(Segment(float(row["start"]), float(row["end"]), row["label"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{table}: expected the columns id,start,end,label ({error})") from error
    items = []
    for item in plain.recordings(folder):
        if segments := chords.get(item.id):
            labels = File(str(table), repr(segments).encode(), partial(_known, segments))
            items.append(replace(item, files={**item.files, "chords": labels}))
    return chord_tracks(items, "audio", group_by)


def _known(segments: list[Segment], _: File) -> list[Segment]:
    return list(segments)
