"""The files of a corpus, whether they lie in a folder or in the archives inside it."""

import csv
import lzma
import re
import tarfile
import zlib
from itertools import islice
from pathlib import Path

from mircrf.errors import InputError
from mircrf.io.text import read_text


def corpus_files(folder: Path, *suffixes: str) -> dict[str, bytes]:
    """Contents by relative path, for the files whose names end in one of `suffixes`."""
    files = {}
    for path in sorted(folder.rglob("*")):
        if path.name.endswith(suffixes) and path.is_file():
            files[path.relative_to(folder).as_posix()] = path.read_bytes()
        elif path.name.endswith((".tar.xz", ".tar.gz")):
            files |= _archive_files(path, suffixes)
    return dict(sorted(files.items()))


def _archive_files(path: Path, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    try:
        with tarfile.open(path) as archive:
            wanted = (item for item in archive if item.isfile() and item.name.endswith(suffixes))
            return {
                item.name: file.read() for item in wanted if (file := archive.extractfile(item))
            }
    except (tarfile.TarError, lzma.LZMAError, zlib.error, EOFError) as error:
        raise InputError(f"{path}: damaged archive ({error})") from error


def read_groups(folder: Path) -> dict[str, str]:
    """Each id's `group`, or else its `artist`, from the folder's index.csv if it has one."""
    groups = {
        name: row.get("group") or row.get("artist") for name, row in read_index(folder).items()
    }
    return {track: group for track, group in groups.items() if track and group}


def read_index(folder: Path) -> dict[str, dict[str, str]]:
    """The rows of the folder's index.csv by their id, if it has one."""
    if not (index := folder / "index.csv").is_file():
        return {}
    return {row["id"]: row for row in parse_table(read_text(index), str(index), "id")}


def parse_table(text: str, name: str, *required: str) -> list[dict[str, str]]:
    """The rows below the line that names the `required` columns, by their names in lower case."""
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")
    try:
        # A title may stand above the header.
        for number, line in enumerate(lines):
            separator = max(",;\t|", key=line.count)
            rows = csv.reader(
                islice(lines, number, None), delimiter=separator, skipinitialspace=True
            )
            columns = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in next(rows, [])]
            if set(required) <= set(columns):
                cells = ([cell.strip() for cell in row] + [""] * len(columns) for row in rows)
                return [dict(zip(columns, row, strict=False)) for row in cells if any(row)]
    except csv.Error as error:
        raise InputError(f"{name}: not a table ({error})") from error
    names = " and ".join(map(repr, required))
    raise InputError(
        f"{name}: no line names {'the columns' if required[1:] else 'a column'} {names}"
    )
