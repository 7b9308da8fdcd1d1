"""A plain folder of audio as tracks with chords."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from mircrf.corpora import plain
from mircrf.corpora.chord_tracks import chord_tracks
from mircrf.corpora.items import File
from mircrf.corpora.listings import read_listing
from mircrf.corpora.records import Track
from mircrf.corpora.registry import CHORDS
from mircrf.io.segments import table_chords
from mircrf.io.tables import FILE_COLUMNS, Table
from mircrf.music.segment import Segment


def tracks(folder: Path) -> list[Track]:
    """The audio that has an annotation of the same stem."""
    return chord_tracks([i for i in plain.items(folder, "chords") if not CHORDS.lacks(i)], "audio")


def tracks_labelled_by(folder: Path, table: Path, group_by: str | None = None) -> list[Track]:
    """The audio that a CSV of `id,start,end,label` names; an id is a path less its suffix."""
    listing, rows, items = read_listing(table, "id,start,end,label"), defaultdict(list), []
    column = listing.column(["id", *FILE_COLUMNS])
    for row in listing.rows:
        rows[row(column)].append(row)
    for item in plain.recordings(folder):
        if own := rows.get(item.id):
            content = repr([row.cells for row in (listing.header, *own)]).encode()
            labels = File(str(table), content, partial(_chords, Table(listing.header, own)))
            items.append(replace(item, files={**item.files, "chords": labels}))
    return chord_tracks(list(plain.with_index(items)), "audio", group_by)


def _chords(table: Table, file: File) -> list[Segment]:
    return table_chords(table, file.name)
