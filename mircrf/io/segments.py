"""Reading timed labels: .lab, CSV, Audacity labels, JSON and JAMS."""

import csv
import json
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.text import read_text
from mircrf.music.chord_symbol import to_harte
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike

ANNOTATION_SUFFIXES = (".lab", ".jams", ".json", ".csv", ".txt")
JSON_FORMAT_VERSION = 1
_ROUNDING = 2e-3  # overlaps up to this many seconds come from rounded times
_TIME = re.compile(r"(?:\d+:){0,2}-?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
# Audacity starts a line of frequencies with a backslash. A spreadsheet's #N/A is no comment.
_COMMENT = re.compile(r"\\|#(?!N/A$|[A-Z/0]+[!?]$)")
_COLUMNS = ("start|onset|begin", "end|offset|stop", "label|chord")

Row = tuple[str, Segment]  # where in the file it stands, and what it says


def read_chords(path: PathLike) -> list[Segment]:
    """Chords in time order, without overlaps, with Harte labels."""
    return parse_chords(read_text(path), str(path))


def parse_chords(text: str, name: str) -> list[Segment]:
    is_json = Path(name).suffix.lower() in (".json", ".jams")
    rows = list(_json_rows(text, name) if is_json else _table_rows(text, name))
    if not rows:
        raise InputError(f"{name}: no chords found; expected lines of start, end and chord")
    return _mended([_in_harte(row) for row in rows], name)


def checked_chords(items: Iterable[Segment | tuple[float, float, str]], name: str) -> list[Segment]:
    """Chords given in Python, held to the same rules as those from a file."""
    rows = []
    for number, item in enumerate(items, start=1):
        place = f"{name}, chord {number}"
        try:
            start, end, label = astuple(item)[:3] if isinstance(item, Segment) else item
            rows.append((place, Segment(float(start), float(end), str(label))))
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: expected (start, end, label), not {item!r}") from error
    return _mended([_in_harte(row) for row in rows], name) if rows else []


def _in_harte(row: Row) -> Row:
    place, segment = row
    try:
        return place, replace(segment, label=to_harte(segment.label))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table_rows(text: str, name: str) -> Iterator[Row]:
    in_body, columns = False, None
    for number, line in enumerate(text.split("\n"), start=1):
        fields, place = _fields(line), f"{name}, line {number}"
        if not any(fields) or _COMMENT.match(fields[0]):
            continue
        if columns and max(columns) < len(fields):
            fields = [fields[column] for column in columns]
        timed = [bool(_TIME.fullmatch(field)) for field in fields[:2]]
        if timed == [True, True] and len(fields) >= 3:
            in_body = True
            yield place, Segment(_seconds(fields[0]), _seconds(fields[1]), fields[2])
        elif in_body or any(timed):
            raise InputError(f"{place}: expected start, end and chord, not {line.strip()[:60]!r}")
        else:
            columns = _named_columns(fields, place)


def _named_columns(header: list[str], place: str) -> list[int] | None:
    """Where start, end and chord are, if this line says."""
    names = [field.lower() for field in header]
    found = [[n for n, name in enumerate(names) if re.search(word, name)] for word in _COLUMNS]
    if all(found):
        return [columns[0] for columns in found]
    if len(names) >= 3 and any(name.startswith(("dur", "length")) for name in names):
        raise InputError(f"{place}: expected an end time, not a duration")
    return None


def _fields(line: str) -> list[str]:
    line = line.replace("\N{NO-BREAK SPACE}", " ").strip()
    for separator in "\t;|,":
        fields = next(csv.reader([line[:1000]], delimiter=separator, skipinitialspace=True), [])
        fields = [field.strip() for field in fields]
        if len(fields) >= 3 and not any(re.search(r"\d\s+\d", field) for field in fields[:2]):
            return fields
    # Only a comment may follow the label, or `A min` would be read as A major.
    return re.sub(r"\s+#.*", "", line).split(maxsplit=2)


def _seconds(field: str) -> float:
    parts = field.replace(",", ".").split(":")
    return sum(float(part) * 60**power for power, part in enumerate(reversed(parts)))


def _json_rows(text: str, name: str) -> list[Row]:
    try:
        document = json.loads(text)
        segments = _jams(document, name) if "annotations" in document else _ours(document, name)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{name}: not JAMS or mircrf's JSON ({error!r})") from error
    return [(f"{name}, chord {number}", item) for number, item in enumerate(segments, start=1)]


def _jams(document: dict[str, Any], name: str) -> list[Segment]:
    for annotation in document["annotations"]:
        if annotation["namespace"] in ("chord", "chord_harte"):
            return [
                Segment(start := float(item["time"]), start + item["duration"], str(item["value"]))
                for item in annotation["data"]
            ]
    raise InputError(f"{name}: has no chord annotation")


def _ours(document: dict[str, Any], name: str) -> list[Segment]:
    if document["format_version"] > JSON_FORMAT_VERSION:
        raise InputError(f"{name}: written by a newer mircrf; upgrade to read it")
    return [
        Segment(float(item["start"]), float(item["end"]), str(item["label"]))
        for item in document["segments"]
    ]


def _mended(rows: list[Row], name: str) -> list[Segment]:
    """Sort, close overlaps and drop empty intervals, as the public corpora need."""
    segments: list[Segment] = []
    flaws = 0
    for place, segment in sorted(rows, key=lambda row: row[1].start):
        if segment.start < 0 or not math.isfinite(segment.start + segment.end):
            raise InputError(f"{place}: times must be finite and not negative")
        if segment.end <= segment.start:
            flaws += 1
            continue
        if segments and segments[-1].end > segment.start:
            flaws += segments[-1].end - segment.start > _ROUNDING
            earlier = replace(segments.pop(), end=segment.start)
            segments += [earlier] if earlier.end > earlier.start else []
        segments.append(segment)
    if 2 * flaws > len(rows) or not segments:
        raise InputError(f"{name}: most intervals overlap or are empty; expected start, end, chord")
    if flaws:
        message = f"{name}: mended {flaws} empty, backwards or overlapping interval(s)"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return segments
