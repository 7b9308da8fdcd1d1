"""Reading beats: .beats and other tables of time and bar position, JSON and JAMS."""

import csv
import math
import re
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.documents import is_json, jams_observations, json_document
from mircrf.io.text import read_text
from mircrf.io.times import is_time, to_seconds
from mircrf.music.beat import Beat
from mircrf.storage.atomic import PathLike

BEAT_SUFFIXES = (".beats", ".jams", ".json", ".csv", ".txt")
_NAMESPACES = ("beat", "beat_position")
_LATEST_SECONDS = 30_000  # mir_eval's limit, beyond which times are surely not seconds
_LONGEST_BAR = 64
# Audacity starts a line of frequencies with a backslash. A spreadsheet's #N/A is no comment.
_BLANK_OR_COMMENT = re.compile(r"""[\s,;|"']*((\\|#(?!N/A|[A-Z/0]+[!?])).*)?""")
# A row whose time is damaged still has a position, and must not pass for a header.
_DATA = re.compile(r'^\s*"?[-+.,]?\d|[\t,;|] *\d[\d.]*\s*($|[\t,;|])')
_COLUMNS = ("time|second", "position")
_UNNUMBERED = ("", "new point")  # what Sonic Visualiser calls an instant by default

Row = tuple[str, Beat]  # where in the file it stands, and what it says


def read_beats(path: PathLike) -> list[Beat]:
    """Beats in time order. An empty file holds none, as written for silence."""
    if Path(path).is_file() and not Path(path).stat().st_size:
        return []
    return parse_beats(read_text(path), str(path))


def parse_beats(text: str, name: str) -> list[Beat]:
    rows = _json_rows(text, name) if is_json(text, name) else list(_table_rows(text, name))
    for place, beat in rows:
        if not 0 <= beat.time <= _LATEST_SECONDS:
            raise InputError(f"{place}: times are seconds from 0 to {_LATEST_SECONDS}")
    rows.sort(key=lambda row: row[1].time)
    for (_, earlier), (place, beat) in pairwise(rows):
        if beat.time == earlier.time and beat != earlier:
            raise InputError(f"{place}: a second beat at {beat.time:g} s, in another position")
    beats = list(dict.fromkeys(beat for _, beat in rows))
    if repeated := len(rows) - len(beats):
        warnings.warn(f"{name}: dropped {repeated} repeated beat(s)", MircrfWarning, stacklevel=2)
    return beats


def _table_rows(text: str, name: str) -> Iterator[Row]:
    lines = enumerate(text.replace("\N{NO-BREAK SPACE}", " ").split("\n"), start=1)
    filled = {number: line for number, line in lines if not _BLANK_OR_COMMENT.fullmatch(line)}
    first = next((number for number, line in filled.items() if _DATA.search(line)), None)
    if first is None:
        if any(not re.match(r"\W*time\b", line, re.IGNORECASE) for line in filled.values()):
            raise InputError(f"{name}: no beats found; expected a time in seconds on each line")
        return
    body = {number: line for number, line in filled.items() if number >= first}
    separator = _separator(list(body.values()), name)
    header = [line for number, line in filled.items() if number < first][-1:]
    columns = _named_columns(header[0], separator) if header else None
    rows = []
    for number, line in body.items():
        place, fields = f"{name}, line {number}", _fields(line, separator)
        time, *rest = (
            [fields[c] for c in columns] if columns and max(columns) < len(fields) else fields
        )
        if not is_time(time):
            raise InputError(f"{place}: expected a time in seconds, not {line.strip()[:60]!r}")
        if len(rest) >= 2 and rest[0] == time:  # an Audacity point label repeats its time
            rest = rest[1:]
        rows.append((place, to_seconds(time), rest[0] if rest else ""))
    counts_bars = _counts_bars([label for *_, label in rows])
    for place, seconds, label in rows:
        yield place, Beat(seconds, _position(label.split(".")[1] if counts_bars else label, place))


def _counts_bars(labels: list[str]) -> bool:
    """Whether the labels run 1.1, 1.2, ... 2.1, as Sonic Visualiser numbers tapped beats."""
    if len(labels) < 2 or not all(re.fullmatch(r"\d{1,6}\.[1-9]\d?", label) for label in labels):
        return False
    places = [tuple(map(int, label.split("."))) for label in labels]
    return all(after in ((bar, beat + 1), (bar + 1, 1)) for (bar, beat), after in pairwise(places))


def _named_columns(header: str, separator: str) -> list[int] | None:
    """Where the time and the position are, if this line says."""
    names = header.lower().split(separator.strip(" ") or None)
    found = [[n for n, name in enumerate(names) if re.search(word, name)] for word in _COLUMNS]
    return [columns[0] for columns in found] if all(found) and found[0] != found[1] else None


def _separator(lines: list[str], name: str) -> str:
    """The column separator. A comma may instead be the decimal mark."""
    for separator in "\t;|":
        if any(separator in line.strip() for line in lines):
            return separator
    if any(re.match(r'\s*([^,]*\.[^,]*|"[^"]*"\s*),|\s*\d+(,\d*){2}', line) for line in lines):
        return ","
    if all(re.fullmatch(r"\s*\d+,\s*[1-9]\s*", line) for line in lines):
        raise InputError(
            f"{name}: {lines[0].strip()!r} may be one time or a time and a position; "
            "write times with a decimal point"
        )
    return " "


def _fields(line: str, separator: str) -> list[str]:
    line = re.sub(r"\s#.*", "", line[:1000])
    if separator == " ":
        fields = re.split(r"(?<=[\d\"])\s+", line.strip())
    else:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip().strip('"') for field in fields]


def _position(value: Any, place: str) -> int | None:
    if value is None or str(value).lower() in _UNNUMBERED:
        return None
    try:
        number = float(str(value).replace(",", "."))
    except ValueError:
        number = math.nan
    if not (number.is_integer() and 1 <= number <= _LONGEST_BAR):
        raise InputError(f"{place}: a position in the bar counts from 1, and cannot be {value!r}")
    return int(number)


def _json_rows(text: str, name: str) -> list[Row]:
    with json_document(text, name, "beats") as document:
        if "annotations" in document:
            pairs = [
                (time, value["position"] if isinstance(value, dict) else value or None)
                for time, _, value, _ in jams_observations(document, _NAMESPACES, name)
            ]
        else:
            pairs = [(item["time"], item["position"]) for item in document["beats"]]
        places = [f"{name}, beat {number + 1}" for number in range(len(pairs))]
        return [
            (place, Beat(float(time), _position(position, place)))
            for place, (time, position) in zip(places, pairs, strict=True)
        ]
