"""The files of a corpus, whether they lie in a folder or in the archives inside it."""

import csv
import io
import lzma
import re
import tarfile
import zlib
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
    index = folder / "index.csv"
    if not index.is_file():
        return {}
    text = read_text(index)
    # A title may stand above the header.
    found = re.search(r'^(.*[,;\t])? *"?id"? *([,;\t].*)?$', text, re.MULTILINE | re.IGNORECASE)
    if not found:
        raise InputError(f"{index}: no line names an 'id' column")
    separator = max(",;\t", key=found[0].count)
    header, *rows = csv.reader(io.StringIO(text[found.start() :]), delimiter=separator)
    columns = [name.strip().lower() for name in header]
    records = [dict(zip(columns, map(str.strip, row), strict=False)) for row in rows]
    groups = {row.get("id", ""): row.get("group") or row.get("artist") for row in records}
    return {track: group for track, group in groups.items() if track and group}
