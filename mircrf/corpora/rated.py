"""Clips whose valence and arousal were rated over time: recordings, or rows of features."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mircrf.corpora.listings import TABLE_SUFFIXES, Placement, Recordings, placer, read_listing
from mircrf.corpora.packed import read_packed_text
from mircrf.errors import InputError
from mircrf.io.files import files_in
from mircrf.io.ratings import DIMENSIONS, Ratings, rating_table, ratings_in
from mircrf.io.tables import FILE_COLUMNS, Row, Table, key_of


@dataclass(frozen=True)
class RatedClip:
    """`source` is a recording, or a row of features for each rating.

    `estimates` has the values that other systems gave, by their names.
    """

    placement: Placement
    source: Path | np.ndarray
    ratings: Ratings
    estimates: dict[str, np.ndarray] = field(default_factory=dict)


def folder_clips(folder: Path, labels: Path | None, group: str | None) -> list[RatedClip]:
    """From a table beside each recording, or else from one table that names the recordings."""
    recordings = Recordings(folder)
    by_suffix = sorted(files_in(folder, TABLE_SUFFIXES), key=lambda path: path.suffix, reverse=True)
    tables = {path.with_suffix(""): path for path in by_suffix}
    beside = {p: tables[p.with_suffix("")] for p in recordings.paths if p.with_suffix("") in tables}
    if beside and labels is None:
        placements = _indexed(recordings, group)
        own = {audio: _table(path) for audio, path in beside.items()}
        ratings = {audio: ratings_in(table, table.rows) for audio, table in own.items()}
    elif path := labels or recordings.listing(("emotion", "ratings", "labels")):
        table = _table(path)
        _file_column(table)
        place, rows = placer(table, group), recordings.rows_of_each(table)
        placements = {audio: place(recordings.id_of(audio), rows[audio][0]) for audio in rows}
        ratings = {audio: ratings_in(table, rows[audio]) for audio in rows}
    else:
        raise InputError(f"{folder}: expected a .csv beside each recording, or one emotion.csv")
    recordings.warn_of_others(ratings, "ratings")
    alone = {audio: Placement(name := recordings.id_of(audio), name) for audio in ratings}
    return [RatedClip((alone | placements)[audio], audio, ratings[audio]) for audio in ratings]


def table_clips(
    path: Path, features: Sequence[str], systems: Sequence[str], group: str | None
) -> list[RatedClip]:
    """A system's estimates are the columns `<system>_valence` and `<system>_arousal`."""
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
        source = _numbers(table, rows, features)
        clips.append(RatedClip(place(name, rows[0]), source, ratings, estimates))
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


def _indexed(recordings: Recordings, group: str | None) -> dict[Path, Placement]:
    """Groups and folds from the folder's index.csv, which may list more than is there."""
    index = recordings.folder / "index.csv"
    if group is None and not index.is_file():
        return {}
    table = read_listing(index, "file,artist")
    place, column = placer(table, group), _file_column(table)
    rows = {path: row for row in table.rows if (path := recordings.named(row, column))}
    return {path: place(recordings.id_of(path), row) for path, row in rows.items()}
