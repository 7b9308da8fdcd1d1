"""A corpus as found on disk: items, each with those of its files that are there."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.errors import InputError
from mircrf.io.files import read_bounded
from mircrf.io.tables import Row, find_table
from mircrf.io.text import MAX_TEXT_BYTES, decode_text
from mircrf.synthesis.pieces import Piece, Style

BEATS_OF_NOTES = "beats of the notes"  # a role, where they differ from those of the recording


@dataclass(frozen=True)
class File:
    """A file on disk, or the content of one in an archive.

    `reader` knows its format, and is given this file and then those that it `needs`.
    """

    name: str
    source: Path | bytes
    reader: Callable[..., Any]
    needs: tuple["File", ...] = ()

    @classmethod
    def at(cls, path: Path) -> "File":
        return cls(str(path), path, cls.text)

    @classmethod
    def holding(cls, name: str, value: Any) -> "File":
        """A value that has no file of its own, being part of a name or of a table."""
        text = json.dumps(value, default=lambda v: v.tolist() if type(v) is np.ndarray else repr(v))
        return cls(name, hashlib.sha256(text.encode()).digest(), partial(_held, value))

    def read_as(self, reader: Callable[..., Any], *needs: "File") -> "File":
        return replace(self, reader=reader, needs=needs)

    def read(self, **options: Any) -> Any:
        return self.reader(self, *self.needs, **options)

    def content(self) -> bytes:
        if isinstance(self.source, bytes):
            return self.source
        return read_bounded(self.source, MAX_TEXT_BYTES, "annotations and scores")

    def text(self) -> str:
        return decode_text(self.content(), self.name)

    def rows(self, *required: str) -> list[dict[str, str]]:
        """Those below the line that names the `required` columns, by their names in lower case."""

        def names(header: Row) -> list[str]:
            return [re.sub(r"[\s-]+", "_", cell.lower()) for cell in header.cells]

        table = find_table(self.text(), self.name, lambda row: set(required) <= set(names(row)))
        if table is None:
            wanted = "s" * (len(required) > 1) + " " + " and ".join(map(repr, required))
            raise InputError(f"{self.name}: no line names the column{wanted}")
        table.check_widths(only_warn=True)
        keys = names(table.header)
        return [{key: row(n) for n, key in enumerate(keys)} for row in table.rows]

    def sha256(self) -> bytes:
        if isinstance(self.source, bytes):
            return hashlib.sha256(self.source).digest()
        # A file that cannot be opened fails when it is read, and costs only its own track.
        with suppress(OSError), self.source.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
        return b""


def _held(value: Any, _: File) -> Any:
    return value


@dataclass(frozen=True)
class Item:
    """A recording, a piece or a row of features, not yet decoded.

    Attributes
    ----------
    files
        By their role, which says what reading one gives:

        ======================  ==============================================
        audio                   samples, at the option `rate`
        chroma, features        `billboard.Chroma`; an array
        notes, beats            a list of `Note`; of `Beat`
        chords, keys, sections  a list of `Segment`
        score, onsets           `Score`; `Onsets`
        analysis                a `Passage` and its `Timeline`s, the first being the reference
        instrument, tags        a name; a tuple of names
        ratings, estimates      `Ratings`; other systems' values for them, by name
        tree                    `treebank.Tune`
        ======================  ==============================================
    groups
        What it shares with others, such as its artist. Splits go by the first unless told.
    split
        The corpus's own split or fold, if it has one.
    style
        How its notes may be orchestrated.
    """

    id: str
    files: Mapping[str, File]
    groups: Mapping[str, str] = field(default_factory=dict)
    genre: str = ""
    split: str = ""
    style: Style = "as written"

    @property
    def path(self) -> Path:
        """That of its audio."""
        return Path(self.files["audio"].name)

    def with_files(self, **files: File | None) -> "Item":
        present = {role: file for role, file in files.items() if file}
        return replace(self, files={**self.files, **present})

    def read(self, role: str, **options: Any) -> Any:
        return self.files[role].read(**options)

    def piece(self, *labels: str) -> Piece:
        """Its notes, with the labels that have these roles."""
        own = {"beats": BEATS_OF_NOTES} if BEATS_OF_NOTES in self.files else {}
        read = {role: self.read(own.get(role, role)) for role in labels}
        unpedalled = self.read("notes", pedal=False) if self.style == "classical" else []
        return Piece(self.read("notes"), self.style, unpedalled=unpedalled, **read)

    def group(self, by: str | None = None) -> str:
        if by is None:
            return next(iter(self.groups.values()), "") or self.id
        if by not in (choices := (*self.groups, "track")):
            raise InputError(f"group_by: {self.id} has no {by!r}; choose from {', '.join(choices)}")
        return self.groups.get(by) or self.id

    def digest(self, *roles: str) -> str:
        """Of the content of every file that these roles read."""
        files = (file for role in roles for file in (self.files[role], *self.files[role].needs))
        parts = b"".join(dict.fromkeys(file.sha256() for file in files))
        return hashlib.sha256(parts).hexdigest()[:32]


def paired(**roles: Mapping[str, File]) -> dict[str, dict[str, File]]:
    """From each role's files by key, each key's files by role."""
    keys = sorted({key for files in roles.values() for key in files})
    return {
        key: {role: files[key] for role, files in roles.items() if key in files} for key in keys
    }
