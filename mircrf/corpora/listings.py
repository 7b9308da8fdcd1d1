"""A folder of recordings, and the tables whose rows name them."""

import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError, MircrfWarning
from mircrf.io.audio import AUDIO_SUFFIXES
from mircrf.io.tables import FILE_COLUMNS, Row, Table, find_table, key_of
from mircrf.io.text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
GROUP_COLUMNS = ("group", "artist")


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
        self.folder, self.paths, self.id_of = (
            download.folder,
            download.recordings(),
            download.name_of,
        )
        if not self.paths:
            raise InputError(f"{self.folder}: no audio files in this folder")
        self._known: dict[str, set[Path]] = defaultdict(set)
        for path in self.paths:
            for name in _spellings(self.id_of(path)):
                self._known[name].add(path)

    def item(self, path: Path, **labels: File) -> Item:
        return Item(self.id_of(path), {"audio": File(str(path), path, readers.audio), **labels})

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
            warnings.warn(
                f"{message}; left out {len(lost)} such row(s)", MircrfWarning, stacklevel=2
            )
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
