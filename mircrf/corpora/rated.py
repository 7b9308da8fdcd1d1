"""Clips whose valence and arousal were rated over time: recordings, or rows of features."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mircrf.corpora.download import Download, read_packed_text
from mircrf.corpora.items import File, Item
from mircrf.corpora.listings import TABLE_SUFFIXES, Recordings, placer, read_listing
from mircrf.errors import InputError
from mircrf.io.ratings import DIMENSIONS, rating_table, ratings_in
from mircrf.io.tables import FILE_COLUMNS, Row, Table, key_of


def folder(download: Download, labels: Path | None, group: str | None) -> list[Item]:
    """From a table beside each recording, or else from one table that names the recordings."""
    recordings = Recordings(download)
    if labels is None and (beside := download.beside(recordings.paths, TABLE_SUFFIXES)):
        tables = {audio: rating_table(file.text(), file.name) for audio, file in beside.items()}
        ratings = {audio: ratings_in(table, table.rows) for audio, table in tables.items()}
        placing, places = _indexed(recordings, group)
    elif path := labels or recordings.listing(("emotion", "ratings", "labels")):
        _file_column(placing := _table(path))
        rows = recordings.rows_of_each(placing)
        ratings = {audio: ratings_in(placing, own) for audio, own in rows.items()}
        places = {audio: own[0] for audio, own in rows.items()}
    else:
        wanted = "a .csv beside each recording, or one emotion.csv"
        raise InputError(f"{download.folder}: expected {wanted}")
    recordings.warn_of_others(ratings, "ratings")
    place, clips = placer(placing, group), []
    for audio in (audio for audio in recordings.paths if audio in ratings):
        clip = recordings.item(audio, ratings=File.holding(str(audio), ratings[audio]))
        clips.append(place(clip, places[audio]) if audio in places else clip)
    return clips


def frames(
    path: Path, features: Sequence[str], systems: Sequence[str], group: str | None
) -> list[Item]:
    """A row for each rating. A system's estimates are `<system>_valence` and `_arousal`."""
    table = _table(path)
    column, place = _file_column(table), placer(table, group)
    by_clip = defaultdict(list)
    for row in table.rows:
        by_clip[row(column)].append(row)
    clips = []
    for name, rows in by_clip.items():
        ratings = ratings_in(table, rows)
        if not np.array_equal(ratings.values, _numbers(table, rows, DIMENSIONS)):
            raise InputError(f"{rows[0].place}: the times of {name!r} must rise from row to row")
        estimates = {s: _numbers(table, rows, [f"{s}_{d}" for d in DIMENSIONS]) for s in systems}
        values = {"features": _numbers(table, rows, features), "ratings": ratings}
        files = {r: File.holding(name, v) for r, v in (values | {"estimates": estimates}).items()}
        clips.append(place(Item(name, files), rows[0]))
    return clips


def _table(path: Path) -> Table:
    return rating_table(read_packed_text(path), str(path))


def _file_column(table: Table) -> int:
    if (column := table.column(FILE_COLUMNS)) is None:
        raise InputError(f"{table.header.place}: no column, such as file, names the recordings")
    return column


def _numbers(table: Table, rows: Sequence[Row], names: Sequence[str]) -> np.ndarray:
    columns = []
    for name in names:
        if (column := table.column([key_of(name)])) is None:
            raise InputError(f"{table.header.place}: there is no column {name!r}")
        columns.append([row.number(column, name) for row in rows])
    return np.transpose(columns)


def _indexed(recordings: Recordings, group: str | None) -> tuple[Table, dict[Path, Row]]:
    """Groups and folds from the folder's index.csv, which may list more than is there."""
    index = recordings.folder / "index.csv"
    if group is None and not index.is_file():
        return Table(Row(str(index), []), []), {}
    table = read_listing(index, "file,artist")
    column = _file_column(table)
    return table, {path: row for row in table.rows if (path := recordings.named(row, column))}
