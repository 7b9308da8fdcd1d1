"""A folder whose index.csv names, for each performance, its score, sound and true onsets."""

import csv
import hashlib
import io
from dataclasses import dataclass
from pathlib import Path

from mircrf.corpora.files import corpus_files
from mircrf.errors import InputError
from mircrf.io.text import read_text

_FILE_COLUMNS = ("score", "performance", "onsets")


@dataclass(frozen=True)
class Performance:
    """`files` maps each file column of the index to a name and its content."""

    id: str
    split: str
    jumps: bool
    files: dict[str, tuple[str, bytes]]

    @property
    def piece(self) -> str:
        return self.files["score"][0]

    @property
    def is_midi(self) -> bool:
        return self.files["performance"][0].lower().endswith((".mid", ".midi"))

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(content for _, content in self.files.values())).hexdigest()


def load_performances(folder: Path) -> list[Performance]:
    index = folder / "index.csv"
    rows = list(csv.DictReader(io.StringIO(read_text(index))))
    for number, row in enumerate(rows, start=2):
        for column in ("id", *_FILE_COLUMNS):
            if not row.get(column):
                raise InputError(f"{index}: row {number} has no {column!r}")
    names = {row[column] for row in rows for column in _FILE_COLUMNS}
    contents = corpus_files(folder, *{Path(name).name for name in names})
    if missing := sorted(names - contents.keys()):
        raise InputError(f"{index}: names {missing[0]}, which is not in the folder")
    return [
        Performance(
            row["id"],
            row.get("split") or "",
            row.get("performer_jumps") == "1",
            {column: (row[column], contents[row[column]]) for column in _FILE_COLUMNS},
        )
        for row in rows
    ]
