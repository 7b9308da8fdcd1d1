"""The files of a corpus, whether they lie in a folder or in the archives inside it."""

import lzma
import re
import tarfile
import zlib
from pathlib import Path

from mircrf.errors import InputError
from mircrf.io.tables import Row, find_table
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
    """The rows below the line that names the `required` columns, by their names in lower case."""

    def columns(header: Row) -> list[str]:
        return [re.sub(r"[\s-]+", "_", cell.lower()) for cell in header.cells]

    table = find_table(text, name, lambda header: set(required) <= set(columns(header)))
    if table is None:
        names = " and ".join(map(repr, required))
        raise InputError(f"{name}: no line names the column{'s' * (len(required) > 1)} {names}")
    table.check_widths(only_warn=True)
    keys = columns(table.header)
    return [{key: row(n) for n, key in enumerate(keys)} for row in table.rows]
