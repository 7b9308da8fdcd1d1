"""Clips that tables name and label: with tags, or with valence and arousal over time."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from mircrf.corpora.download import Download, read_packed_text
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError, MircrfWarning
from mircrf.io.audio import AUDIO_SUFFIXES
from mircrf.io.tables import (
    FILE_COLUMNS,
    TIME_COLUMNS,
    Row,
    Table,
    find_table,
    key_of,
    unnamed_table,
)
from mircrf.io.text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
GROUP_COLUMNS = ("group", "artist")
DIMENSIONS = ("valence", "arousal")
_RATING_COLUMNS = [(name, f"{name}mean", f"mean{name}") for name in DIMENSIONS]
_LIST_COLUMNS = ("tags", "tag", "labels", "label")
_YES = re.compile(r"1([.,]0+)?(e[-+]?0+)?|x|y|yes|true|\N{CHECK MARK}", re.IGNORECASE)
_NO = re.compile(r"0([.,]0+)?(e[-+]?0+)?|-|n|no|false", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'(.*)'|"(.*)"|(\S+))\s+(.*)""", re.IGNORECASE)


def read_listing(path: Path, example: str) -> Table:
    """A table with a column that names recordings. `example` is a header to suggest."""
    table = find_table(
        read_text(path), str(path), lambda row: bool(row(1) and row.naming(FILE_COLUMNS))
    )
    if table is None:
        raise InputError(f"{path}: no line is a header, such as: {example}")
    return table


def placer(table: Table, group: str | None) -> Callable[[Item, Row], Item]:
    """Gives an item a row's fold and its group, from the column `group` or else the usual one."""
    groups = table.column(GROUP_COLUMNS if group is None else [key_of(group)])
    if group is not None and groups is None:
        raise InputError(f"{table.header.place}: there is no column {group!r} to group by")
    folds = table.column(["fold"])
    return lambda item, row: replace(item, groups={"group": _folded(row(groups))}, split=row(folds))


class Recordings:
    """Finds a recording by its path or name, with or without the extension, in any case."""

    def __init__(self, download: Download) -> None:
        self.folder, self.id_of = download.folder, download.name_of
        self._items = {item.path: item for item in download.recordings()}
        self.paths = list(self._items)
        if not self.paths:
            raise InputError(f"{self.folder}: no audio files in this folder")
        self._known: dict[str, set[Path]] = defaultdict(set)
        for path in self.paths:
            for name in _spellings(self.id_of(path)):
                self._known[name].add(path)

    def item(self, path: Path, **labels: File) -> Item:
        return Item(self.id_of(path), {**self._items[path].files, **labels})

    def named(self, row: Row, column: int | None) -> Path | None:
        if not row(column):
            raise InputError(f"{row.place}: the name of the recording is missing")
        for name in _spellings(row(column).replace("\\", "/")):
            if len(found := sorted(self._known.get(name, ()))) > 1:
                both = " or ".join(map(self.id_of, found[:2]))
                raise InputError(f"{row.place}: {row(column)!r} could be {both}")
            if found:
                return found[0]
        return None

    def rows_of_each(self, table: Table) -> dict[Path, list[Row]]:
        """Rows that name no recording are left out, with a warning."""
        column, lost = table.column(FILE_COLUMNS), []
        rows = defaultdict(list)
        for row in table.rows:
            if path := self.named(row, column):
                rows[path].append(row)
            else:
                lost.append(row)
        if not rows:
            raise InputError(f"{table.header.place}: no row names a recording in {self.folder}")
        if lost:
            message = f"{lost[0].place}: no recording is called {lost[0](column)!r}"
            message += f"; left out {len(lost)} such row(s)"
            warnings.warn(message, MircrfWarning, stacklevel=2)
        return {path: rows[path] for path in self.paths if path in rows}

    def warn_of_others(self, labelled: Collection[Path], what: str) -> None:
        if others := [path for path in self.paths if path not in labelled]:
            message = f"skipped {len(others)} recording(s) with no {what}, such as {others[0]}"
            warnings.warn(message, MircrfWarning, stacklevel=2)

    def listing(self, usual_stems: Iterable[str]) -> Path | None:
        """The table with a usual name, or else the folder's only one. None if it has neither."""
        visible = (path for path in self.folder.iterdir() if not path.name.startswith((".", "~")))
        tables = sorted(path for path in visible if path.suffix.lower() in TABLE_SUFFIXES)
        usual = [path for stem in usual_stems for path in tables if path.stem.casefold() == stem]
        others = [path for path in tables if path.suffix.lower() != ".txt"] or tables
        return usual[0] if usual else others[0] if len(others) == 1 else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _spellings(name: str) -> list[str]:
    """From the most exact on. Spreadsheets drop the zeros of a name such as 007."""
    path = PurePosixPath(_folded(name))
    bare = path.with_suffix("") if path.suffix in AUDIO_SUFFIXES else path
    # A path within the folder starts with a slash, to tell it from a name at any depth.
    names = [f"/{path}", f"/{bare}", path.name, bare.name]
    return [*names, bare.name.lstrip("0") or "0"] if bare.name.isdecimal() else names


def tagged(download: Download, labels: Path | None, group: str | None) -> list[Item]:
    """A table has a column of tags or a column for each tag, and may repeat a recording."""
    recordings = Recordings(download)
    path = labels or recordings.listing(("tags", "labels", "index"))
    if path is None:
        raise InputError(f"{download.folder}: expected a table of the tags, called tags.csv")
    table = read_listing(path, "file,tags")
    listed = table.column(_LIST_COLUMNS)
    tags_in = _ticked(table, group) if listed is None else _listed(table, listed)
    place, rows = placer(table, group), recordings.rows_of_each(table)
    recordings.warn_of_others(rows, f"row in {path.name}")
    spellings: dict[str, str] = {}
    clips = []
    for audio, own in rows.items():
        typed = (" ".join(unicodedata.normalize("NFC", t).split()) for r in own for t in tags_in(r))
        tags = {spellings.setdefault(tag.casefold(), tag) for tag in typed if tag}
        clip = recordings.item(audio, tags=File.holding(own[0].place, tuple(sorted(tags))))
        clips.append(place(clip, own[0]))
    return clips


def _listed(table: Table, column: int) -> Callable[[Row], list[str]]:
    """In the last column, a list may run on into further cells."""
    is_last = column == len(table.header.cells) - 1
    if not is_last:
        table.check_widths()

    def tags_in(row: Row) -> list[str]:
        text = ";".join(row.cells[column:]) if is_last else row(column)
        if error := re.search(r"#(N/A|[A-Z/0]+[!?])", text):
            raise InputError(f"{row.place}: {error[0]} is a spreadsheet's error, not a tag")
        return re.split(r"[;,|\n]", text)

    return tags_in


def _ticked(table: Table, group: str | None) -> Callable[[Row], list[str]]:
    """A column is a tag if what it holds is mostly yes or no; then all of it must be."""
    table.check_widths()
    reserved = {*FILE_COLUMNS, *GROUP_COLUMNS, "fold", key_of(group or "")}
    tags = {}
    for column, name in enumerate(table.header.cells):
        filled = [row for row in table.rows if row(column)]
        unclear = [r for r in filled if not (_YES.fullmatch(r(column)) or _NO.fullmatch(r(column)))]
        if not name or (key_of(name) or name) in reserved or 2 * len(unclear) > len(filled):
            continue
        for row in unclear:
            raise InputError(f"{row.place}: expected 1 or 0 for {name!r}, not {row(column)[:40]!r}")
        tags[column] = name
    if not tags:
        wanted = "a column called tags, or a column of 1 and 0 for each tag"
        raise InputError(f"{table.header.place}: expected {wanted}")
    return lambda row: [name for column, name in tags.items() if _YES.fullmatch(row(column))]


def arff(path: Path) -> list[Item]:
    """Numeric attributes are features, and those of the type {0,1} are tags."""
    names, is_tag, rows = [], [], []
    for number, line in enumerate(map(str.strip, read_packed_text(path).split("\n")), start=1):
        place = f"{path}, line {number}"
        if attribute := _ATTRIBUTE.fullmatch(line):
            names.append(attribute[1] or attribute[2] or attribute[3])
            is_tag.append(re.sub(r"\s", "", attribute[4]) in ("{0,1}", "{1,0}"))
        elif line and line[0] not in "%@":
            row = Row(place, [cell.strip() for cell in line.split(",")])
            if len(row.cells) != len(names):
                raise InputError(f"{place}: expected {len(names)} values, not {len(row.cells)}")
            rows.append(np.array([row.number(n, name) for n, name in enumerate(names)]))
    if not rows or all(is_tag) or not any(is_tag):
        raise InputError(f"{path}: expected ARFF with rows of numeric features and {{0,1}} tags")
    stem, mask = path.name.partition(".")[0], np.array(is_tag)
    clips = []
    for number, values in enumerate(rows, start=1):
        tags = tuple(sorted(names[column] for column in np.flatnonzero(mask & (values == 1))))
        files = {"features": File.holding(stem, values[~mask]), "tags": File.holding(stem, tags)}
        clips.append(Item(f"{stem}/{number}", files))
    return clips


class Ratings(NamedTuple):
    times: np.ndarray  # (ratings,) in order
    values: np.ndarray  # (ratings, `DIMENSIONS`)


def rating_table(text: str, name: str) -> Table:
    """Without a header, the columns are time, valence and arousal."""
    table = find_table(text, name, lambda header: header.names_all(TIME_COLUMNS, *_RATING_COLUMNS))
    if table is None:
        table = unnamed_table(text, name, 3)
        # A header of other names may mean another order.
        if table.header.cells or not table.rows or len(table.rows[0].cells) != 3:
            raise InputError(f"{name}: no line is a header, such as: time,valence,arousal")
        table = Table(Row(name, ["time", *DIMENSIONS]), table.rows)
    table.check_widths()
    return table


def ratings_in(table: Table, rows: Sequence[Row]) -> Ratings:
    """Ratings of one moment, as by several listeners, are averaged. Blank ones are left out."""
    time, columns = table.time_column(TIME_COLUMNS), list(map(table.column, _RATING_COLUMNS))
    times, values = [], []
    for row, seconds in zip(rows, Table(table.header, list(rows)).seconds(time), strict=True):
        if seconds < 0:
            raise InputError(f"{row.place}: expected a time from 0 on, not {row(time)!r}")
        if any(row(column) for column in columns):
            times.append(seconds)
            values.append(list(map(row.number, columns, DIMENSIONS)))
    if not times:
        raise InputError(f"{(*rows, table.header)[0].place}: there are no ratings")
    distinct, which = np.unique(times, return_inverse=True)
    sums = [np.bincount(which, column) for column in np.transpose(values)]
    return Ratings(distinct, np.transpose(sums / np.bincount(which)))


def rated(download: Download, labels: Path | None, group: str | None) -> list[Item]:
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


def rated_frames(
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
