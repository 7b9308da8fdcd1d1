"""Finding a corpus's files, packed or not, at any depth and with whatever beside them."""

import gzip
import logging
import lzma
import posixpath
import re
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from typing import Any

from mircrf.corpora import readers
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError, MircrfWarning
from mircrf.io.audio import AUDIO_SUFFIXES
from mircrf.io.files import entries_in, open_input
from mircrf.io.text import MAX_TEXT_BYTES, decode_text, read_text

_ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.xz", ".txz", ".tar.bz2")
_LARGEST_TAR = 2**29  # a larger one holds audio, and takes long even to list
_SMALL_TAR = 2**25  # which is read as it is listed, so as to be unpacked only once
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX/)")

Key = Callable[[re.Match[str]], str]
_FIRST_GROUP: Key = itemgetter(1)

logger = logging.getLogger("mircrf")


class Download:
    """A folder or an archive. What is packed counts as unpacked where its archive lies.

    A file's name is its path from the top. A pattern matches whole names at the end of a path, in
    any case. A key's first file wins, and those that are unpacked come first.
    """

    def __init__(self, location: Path) -> None:
        is_archive = location.is_file() and location.name.lower().endswith(_ARCHIVES)
        if not (is_archive or location.is_dir()):
            raise InputError(f"{location}: no such folder")
        self.folder = location.parent if is_archive else location
        self._top = self.folder.resolve().name
        paths = [location] if is_archive else entries_in(location)
        named = ((self.name_of(path), path) for path in paths if path.is_file())
        self._loose = {name: path for name, path in named if not _HIDDEN.search(name)}
        self.archives = [p for name, p in self._loose.items() if name.lower().endswith(_ARCHIVES)]
        self._members = cache(self._listed)
        self.damage: list[InputError] = []  # of the archives that were needed

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def recordings(self) -> list[Item]:
        """All the audio, which has to be unpacked. An id is a name less its suffix."""
        return [
            Item(posixpath.splitext(name)[0], {"audio": File(str(path), path, readers.audio)})
            for name, path in self._loose.items()
            if path.suffix.lower() in AUDIO_SUFFIXES
        ]

    def audio(self, pattern: str, key: Key = _FIRST_GROUP) -> dict[str, File]:
        """Recordings by key; `pattern` leaves out their suffix."""
        found: dict[str, File] = {}
        for item in self.recordings():
            if match := self._match(pattern, item.id):
                found.setdefault(key(match), item.files["audio"])
        return found

    def find(
        self, pattern: str, reader: Callable[..., Any] = File.text, key: Key = _FIRST_GROUP
    ) -> dict[str, File]:
        """Other files by key."""
        names: dict[str, str] = {}
        for name in self.names():
            if match := self._match(pattern, name):
                names.setdefault(key(match), name)
        files = self.files(names.values())
        return {key: files[name].read_as(reader) for key, name in names.items()}

    def names(self, *suffixes: str) -> list[str]:
        """Of the files that end in one of these, or of all."""
        packed = (name for archive in self.archives for name in sorted(self._members(archive)))
        every = dict.fromkeys([*self._loose, *packed])
        return [name for name in every if name.lower().endswith(suffixes or "")]

    def files(self, names: Iterable[str]) -> dict[str, File]:
        """Those of these that exist."""
        wanted = set(names)
        found = {name: File.at(self._loose[name]) for name in wanted & self._loose.keys()}
        for archive in self.archives:
            start = self.name_of(archive).removesuffix(archive.name)
            if lacking := [name for name in wanted - found.keys() if name.startswith(start)]:
                for name, content in self._contents(archive, lacking).items():
                    found[name] = File(f"{archive}/{name.removeprefix(start)}", content, File.text)
        return found

    def beside(self, paths: Sequence[Path], suffixes: Sequence[str]) -> dict[Path, File]:
        """For those of `paths` that have one, a file of the same stem, by the order of suffixes."""
        suffixes = [spelt for suffix in suffixes for spelt in (suffix, suffix.upper())]
        options = {path: [path.with_suffix(suffix) for suffix in suffixes] for path in paths}
        files = self.files(self.name_of(one) for own in options.values() for one in own)
        found = {}
        for path, own in options.items():
            for one in reversed(own):
                # Some file systems ignore case, and so know a file by more names than we do.
                if file := File.at(one) if one.is_file() else files.get(self.name_of(one)):
                    found[path] = file
        return found

    def index(self, folder: str = ".") -> dict[str, dict[str, str]]:
        """The rows of the index.csv there by their id, if there is one."""
        indexes = self.files([posixpath.normpath(f"{folder or '.'}/index.csv")])
        return {row["id"]: row for index in indexes.values() for row in index.rows("id")}

    def report_damage(self, *, is_fatal: bool) -> None:
        for error in self.damage:
            if is_fatal:
                raise error
            warnings.warn(f"skipped {error}", MircrfWarning, stacklevel=2)

    def _match(self, pattern: str, name: str) -> re.Match[str] | None:
        # The folder's own name counts, as it may be the publisher's `chordlab` or `Tango`.
        return re.search(f"/(?:{pattern})$", f"/{self._top}/{name}", re.IGNORECASE)

    def _listed(self, archive: Path) -> dict[str, bytes | None]:
        """Each member's content, if that came cheaply."""
        size, is_zip = archive.stat().st_size, archive.suffix.lower() == ".zip"
        if size > _LARGEST_TAR and not is_zip:
            logger.info("%s: too large to look into; unpack it if it holds labels", archive)
            return {}
        listed, room = {}, 0 if is_zip or size > _SMALL_TAR else MAX_TEXT_BYTES
        try:
            with _unpacking(archive):
                for name, length, read in self._entries(archive):
                    listed[name] = read() if (room := room - length) > 0 else None
        except InputError as error:
            self.damage.append(error)
            return {}
        return listed

    def _contents(self, archive: Path, names: Sequence[str]) -> dict[str, bytes]:
        members = self._members(archive)
        found = {name: content for name in names if (content := members.get(name)) is not None}
        if unread := (members.keys() & names) - found.keys():
            with _unpacking(archive):
                for name, length, read in self._entries(archive):
                    if name in unread:
                        _check_size(length, f"{archive}: {name}")
                        found[name] = read()
        return found

    def _entries(self, archive: Path) -> Iterator[tuple[str, int, Callable[[], bytes]]]:
        """The name and size of each member, and a function to call at once for its content."""
        start = self.name_of(archive).removesuffix(archive.name)
        for name, size, read in _members(archive):
            if not _HIDDEN.search(name := posixpath.normpath(name.replace("\\", "/"))):
                yield start + name.lstrip("/"), size, read


def _members(archive: Path) -> Iterator[tuple[str, int, Callable[[], bytes]]]:
    if archive.suffix.lower() == ".zip":
        with zipfile.ZipFile(archive) as zipped:
            for item in (item for item in zipped.infolist() if not item.is_dir()):
                yield item.filename, item.file_size, partial(zipped.read, item)
    else:
        with tarfile.open(archive) as tar:
            for member in tar:
                if member.isfile() and (stream := tar.extractfile(member)):
                    yield member.name, member.size, stream.read


def read_packed_text(path: Path) -> str:
    """One text, which may be compressed with xz or gzip."""
    if path.suffix not in (".xz", ".gz"):
        return read_text(path)
    with open_input(path) as packed, _unpacking(path):
        opened = lzma.open if path.suffix == ".xz" else gzip.open
        content = opened(packed).read(MAX_TEXT_BYTES + 1)
    _check_size(len(content), str(path))
    return decode_text(content, str(path))


def _check_size(size: int, name: str) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {MAX_TEXT_BYTES >> 20} MiB")


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError,
        RuntimeError,
    ) as error:  # fmt: skip
        raise InputError(f"{path}: damaged archive ({error})") from error
