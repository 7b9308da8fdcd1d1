"""Finding a publisher's files, however deep they were unpacked and with whatever beside them."""

import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from mircrf.corpora import readers
from mircrf.corpora.items import File
from mircrf.errors import InputError
from mircrf.io.audio import AUDIO_SUFFIXES
from mircrf.io.text import MAX_TEXT_BYTES

_ARCHIVES = (".tar.gz", ".tgz", ".tar.xz", ".zip")
_LARGEST_TAR = 2**29  # a larger one holds audio, and takes long even to list
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX/)")

Key = Callable[[re.Match[str]], str]


def _first_group(match: re.Match[str]) -> str:
    return match[1]


class Download:
    """A pattern matches whole names at the end of a path, in any case. A key's first file wins."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._paths = sorted(_walk(folder))

    @property
    def archives(self) -> list[Path]:
        return [path for path in self._paths if path.name.lower().endswith(_ARCHIVES)]

    def audio(self, pattern: str, key: Key = _first_group) -> dict[str, File]:
        """Recordings by key. They have to be unpacked, and `pattern` leaves out their suffix."""
        suffixes = "|".join(map(re.escape, sorted(AUDIO_SUFFIXES)))
        return self._unpacked(f"{pattern}(?:{suffixes})", readers.audio, key)

    def find(
        self, pattern: str, reader: Callable[[File], Any] = File.text, key: Key = _first_group
    ) -> dict[str, File]:
        """Other files by key. If none is unpacked, they are sought in the archives."""
        if found := self._unpacked(pattern, reader, key):
            return found
        for archive, names in self._members.items():
            if matches := {name: match for name in names if (match := _match(pattern, name))}:
                with _opened(archive) as members:
                    for name, read in members:
                        if name in matches:
                            file = File(f"{archive}/{name}", read(), reader)
                            found.setdefault(key(matches[name]), file)
        return found

    def _unpacked(self, pattern: str, reader: Callable[[File], Any], key: Key) -> dict[str, File]:
        found: dict[str, File] = {}
        # The folder's own name counts, as it may be the publisher's `chordlab` or `Tango`.
        top = self.folder.resolve().name
        for path in self._paths:
            if match := _match(pattern, f"{top}/{path.relative_to(self.folder).as_posix()}"):
                found.setdefault(key(match), File.at(path, reader))
        return found

    @cached_property
    def _members(self) -> dict[Path, list[str]]:
        listed = {}
        for archive in self.archives:
            if archive.suffix.lower() == ".zip" or archive.stat().st_size <= _LARGEST_TAR:
                with _opened(archive) as members:
                    listed[archive] = [name for name, _ in members if not _HIDDEN.search(name)]
        return listed


def _match(pattern: str, name: str) -> re.Match[str] | None:
    return re.search(f"/(?:{pattern})$", f"/{name}", re.IGNORECASE)


def _walk(folder: Path) -> Iterator[Path]:
    """Links are followed, since audio often lies on another disk."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _HIDDEN.search(f"{name}/"))
        paths = (Path(parent, name) for name in files if not _HIDDEN.search(name))
        yield from filter(Path.is_file, paths)


@contextmanager
def _opened(path: Path) -> Iterator[Iterator[tuple[str, Callable[[], bytes]]]]:
    """The name of each member of a usable size, and a function to call at once for its content."""
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:
                small = (item for item in zipped.infolist() if item.file_size <= MAX_TEXT_BYTES)
                yield ((item.filename, partial(zipped.read, item)) for item in small)
        else:
            with tarfile.open(path) as tar:
                files = (item for item in tar if item.isfile() and item.size <= MAX_TEXT_BYTES)
                yield ((item.name, file.read) for item in files if (file := tar.extractfile(item)))
    except (
        tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError,
        RuntimeError,
    ) as error:  # fmt: skip
        raise InputError(f"{path}: damaged archive ({error})") from error
