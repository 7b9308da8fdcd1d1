"""The files of a corpus, whether they lie in a folder or in the archives inside it."""

import csv
import lzma
import re
import tarfile
import warnings
import zlib
from functools import partial
from pathlib import Path

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.text import MAX_TEXT_BYTES, read_text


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
            files = {}
            for item in archive:
                if item.name.endswith(suffixes) and item.isfile():
                    if item.size > MAX_TEXT_BYTES:
                        limit = f"the limit of {MAX_TEXT_BYTES >> 20} MiB"
                        raise InputError(f"{path}: {item.name} unpacks to more than {limit}")
                    files[item.name] = file.read() if (file := archive.extractfile(item)) else b""
            return files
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
    """The rows below the line that names the `required` columns, by their names in lower case.

    A title may stand above that line, and `#` starts a comment unless a digit follows.
    """
    lines = re.sub(r"(?m)^#(?!\d).*", "", text.replace("\N{NO-BREAK SPACE}", " ")).split("\n")
    try:
        for number, line in enumerate(lines):
            read = partial(
                csv.reader, delimiter=max(",;\t|", key=line.count), skipinitialspace=True
            )
            columns = [
                re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in next(read([line]), [])
            ]
            if set(required) <= set(columns):
                rows, records = read(f"{row}\n" for row in lines[number + 1 :]), []
                for row in rows:
                    cells = [cell.strip() for cell in row] + [""] * len(columns)
                    if any(cells[len(columns) :]):
                        place = f"{name}, line {number + 1 + rows.line_num}"
                        message = f"{place}: more cells than columns; quote one that has a comma"
                        warnings.warn(message, MircrfWarning, stacklevel=2)
                    records += [dict(zip(columns, cells, strict=False))] if any(cells) else []
                return records
    except csv.Error as error:
        raise InputError(f"{name}: not a table ({error})") from error
    names = " and ".join(map(repr, required))
    raise InputError(f"{name}: no line names the column{'s' * (len(required) > 1)} {names}")
