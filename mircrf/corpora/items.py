"""A corpus as found on disk: items, each with those of its files that are there."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mircrf.errors import InputError
from mircrf.io.files import read_bounded
from mircrf.io.text import MAX_TEXT_BYTES, decode_text


@dataclass(frozen=True)
class File:
    """A file on disk, or the content of one in an archive. `reader` knows its format."""

    name: str
    source: Path | bytes
    reader: Callable[["File"], Any]

    @classmethod
    def at(cls, path: Path, reader: Callable[["File"], Any]) -> "File":
        return cls(str(path), path, reader)

    @classmethod
    def label(cls, name: str, text: str) -> "File":
        """A label that has no file of its own, being part of a name."""
        return cls(name, text.encode(), File.text)

    def read(self) -> Any:
        return self.reader(self)

    def content(self) -> bytes:
        if isinstance(self.source, bytes):
            return self.source
        return read_bounded(self.source, MAX_TEXT_BYTES, "annotations and scores")

    def text(self) -> str:
        return decode_text(self.content(), self.name)


def sha256_of(*files: File) -> bytes:
    """Of their contents, one after another."""
    digest = hashlib.sha256()
    for file in files:
        if isinstance(file.source, bytes):
            digest.update(file.source)
            continue
        # A file that cannot be opened fails when it is read, and costs only its own track.
        with suppress(OSError), file.source.open("rb") as stream:
            while block := stream.read(2**20):
                digest.update(block)
    return digest.digest()


@dataclass(frozen=True)
class Item:
    """A recording or a piece.

    Attributes
    ----------
    files
        By what they give: audio, notes, chroma, chords, beats, score, onsets or instrument.
    groups
        What it shares with others, such as its artist. Splits go by the first unless told.
    split
        The corpus's own, if it has one.
    """

    id: str
    files: Mapping[str, File]
    groups: Mapping[str, str] = field(default_factory=dict)
    genre: str = ""
    split: str = ""

    def group(self, by: str | None = None) -> str:
        if by is None:
            return next(iter(self.groups.values()), "") or self.id
        if by not in (choices := (*self.groups, "track")):
            raise InputError(f"group_by: {self.id} has no {by!r}; choose from {', '.join(choices)}")
        return self.groups.get(by) or self.id

    def digest(self, *roles: str) -> str:
        parts = b"".join(sha256_of(self.files[role]) for role in roles)
        return hashlib.sha256(parts).hexdigest()[:32]


def audio_stem(files: Mapping[str, File], default: str) -> str:
    """An id under which another tool's output for the recording will be found."""
    return Path(files["audio"].name).stem if "audio" in files else default


def paired(**roles: Mapping[str, File]) -> dict[str, dict[str, File]]:
    """From each role's files by key, each key's files by role."""
    keys = sorted({key for files in roles.values() for key in files})
    return {
        key: {role: files[key] for role, files in roles.items() if key in files} for key in keys
    }
