"""Note onsets: a table of `score_quarter`, `seconds` and perhaps `midi_pitch`; JSON; or JAMS."""

import csv
import math
import re
from typing import NamedTuple

import numpy as np

from mircrf.errors import InputError
from mircrf.io.documents import is_json, jams_observations, json_document
from mircrf.io.text import read_text
from mircrf.io.times import is_time, to_seconds
from mircrf.storage.atomic import PathLike

ONSET_SUFFIXES = (".csv", ".json", ".jams")
_COLUMNS = ("score_quarter", "seconds", "midi_pitch")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!


class Onsets(NamedTuple):
    quarters: np.ndarray
    pitches: np.ndarray | None
    seconds: np.ndarray


def read_onsets(path: PathLike) -> Onsets:
    return parse_onsets(read_text(path), str(path))


def parse_onsets(text: str, name: str) -> Onsets:
    return (_from_json if is_json(text, name) else _from_table)(text, name)


def _from_json(text: str, name: str) -> Onsets:
    with json_document(text, name, "an alignment") as document:
        if "annotations" in document:
            places = jams_observations(document, ["vector"], name)
            rows = [(place.value[0], place.time, place.value[1]) for place in places]
        else:
            rows = [tuple(note[column] for column in _COLUMNS) for note in document["notes"]]
        quarters, seconds, pitches = values = np.array(rows, float).reshape(len(rows), 3).T
        if not np.isfinite(values).all():
            raise ValueError("a number is not finite")
    return Onsets(quarters, pitches, seconds)


def _from_table(text: str, name: str) -> Onsets:
    """A title may stand above the header. Blank rows and `#` comments are skipped."""
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("\ufeff", "").split("\n"), start=1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    for index, (_, line) in enumerate(lines):
        separator = max(",;\t|", key=line.count) if re.search("[,;\t|]", line) else " "
        header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in _cells(line, separator)]
        if {"score_quarter", "seconds"} <= set(header):
            rows = lines[index + 1 :]
            break
    else:
        raise InputError(f"{name}: no header names the columns score_quarter and seconds")

    places = {column: header.index(column) for column in _COLUMNS if column in header}
    values = []
    for number, line in rows:
        cells = _cells(line, separator)
        if any(cells[len(header) :]):
            raise InputError(f"{name}: line {number} has more values than the header has columns")
        cells += [""] * len(header)
        values.append(
            [_number(cells[at], f"{name}: line {number}: {c}") for c, at in places.items()]
        )
    quarters, seconds, *pitches = np.array(values, float).reshape(-1, len(places)).T
    return Onsets(quarters, pitches[0].round() if pitches else None, seconds)


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _number(cell: str, place: str) -> float:
    try:
        plain = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        value = to_seconds(plain) if is_time(plain) else float(plain)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place} is {cell[:40]!r}, not a number")
    return value
