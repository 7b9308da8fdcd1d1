"""Tagged clips: recordings with a table of their tags, or features in an ARFF file."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mircrf.corpora.download import Download, read_packed_text
from mircrf.corpora.items import File, Item
from mircrf.corpora.listings import GROUP_COLUMNS, Recordings, placer, read_listing
from mircrf.errors import InputError
from mircrf.io.tables import FILE_COLUMNS, Row, Table, key_of

_LIST_COLUMNS = ("tags", "tag", "labels", "label")
_YES = re.compile(r"1([.,]0+)?(e[-+]?0+)?|x|y|yes|true|\N{CHECK MARK}", re.IGNORECASE)
_NO = re.compile(r"0([.,]0+)?(e[-+]?0+)?|-|n|no|false", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'(.*)'|"(.*)"|(\S+))\s+(.*)""", re.IGNORECASE)


def folder(download: Download, labels: Path | None, group: str | None) -> list[Item]:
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
