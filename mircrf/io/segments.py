"""Reading timed labels: .lab, CSV, Audacity labels, Sonic Visualiser CSV, JSON and JAMS."""

import csv
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, dataclass, replace
from itertools import pairwise

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.documents import is_json, jams_observations, json_document, unguarded
from mircrf.io.text import read_text
from mircrf.io.times import LATEST_SECONDS, is_time, to_seconds
from mircrf.music.chord_symbol import to_harte
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike

ANNOTATION_SUFFIXES = (".lab", ".jams", ".json", ".csv", ".txt")
_ROUNDING = 2e-3  # overlaps up to this many seconds come from rounded times
_NOTHING = "N"
# Audacity starts a line of frequencies with a backslash. A spreadsheet's #N/A is no comment.
_COMMENT = re.compile(r"\\|#(?!N/A$|[A-Z/0]+[!?]$)")

Row = tuple[str, Segment]  # where in the file it stands, and what it says


@dataclass(frozen=True)
class LabelKind:
    """What the labels of a file are.

    Attributes
    ----------
    noun
        Names a label in messages, and its column in a header.
    namespaces
        The JAMS annotations that hold such labels.
    normalise
        Gives a label's usual spelling, or raises `InputError`.
    key
        The list of segments in our JSON.
    """

    noun: str = "label"
    namespaces: tuple[str, ...] = ("tag_open", "segment_open")
    normalise: Callable[[str], str] = str.strip
    key: str = "segments"


LABELS = LabelKind()
CHORDS = LabelKind("chord", ("chord", "chord_harte"), to_harte)


def read_segments(
    path: PathLike, kind: LabelKind = LABELS, tally: Counter[str] | None = None
) -> list[Segment]:
    """Segments in time order, without overlaps. `tally` counts each kind of flaw that was met."""
    return parse_segments(read_text(path), str(path), kind, tally)


def parse_segments(
    text: str, name: str, kind: LabelKind = LABELS, tally: Counter[str] | None = None
) -> list[Segment]:
    rows = (_json_rows if is_json(text, name) else _table_rows)(text, name, kind)
    if not rows:
        raise InputError(
            f"{name}: no {kind.noun}s found; expected lines of start, end and {kind.noun}"
        )
    return _mended([_normalised(row, kind) for row in rows], name, kind, tally)


def read_chords(path: PathLike) -> list[Segment]:
    """Chords with Harte labels."""
    return read_segments(path, CHORDS)


def parse_chords(text: str, name: str) -> list[Segment]:
    return parse_segments(text, name, CHORDS)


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
    return _mended([_normalised(row, CHORDS) for row in rows], name, CHORDS) if rows else []


def _normalised(row: Row, kind: LabelKind) -> Row:
    place, segment = row
    if not segment.label.strip():
        raise InputError(f"{place}: the {kind.noun} is missing")
    try:
        return place, replace(segment, label=kind.normalise(segment.label))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table_rows(text: str, name: str, kind: LabelKind) -> list[Row]:
    body = list(_body(text, name, kind))
    if len(body) > 1 and all(_is_instant(fields) for _, fields in body):
        return _between_instants(body, kind)
    regions = all(_is_region(fields) for _, fields in body)
    rows = []
    for place, fields in body:
        if len(fields) < 3 or not all(map(is_time, fields[:2])):
            found = " ".join(fields)[:60]
            raise InputError(f"{place}: expected start, end and {kind.noun}, not {found!r}")
        start, end = to_seconds(fields[0]), to_seconds(fields[1])
        if regions:
            end = round(start + to_seconds(fields[2]), 9)
        rows.append((place, Segment(start, end, fields[3 if regions else 2])))
    return rows


def _body(text: str, name: str, kind: LabelKind) -> Iterator[tuple[str, list[str]]]:
    """The fields of each line below the title and header, in the order start, end, label."""
    in_body, columns = False, None
    for number, line in enumerate(text.split("\n"), start=1):
        fields, place = _fields(line), f"{name}, line {number}"
        if not any(fields) or _COMMENT.match(fields[0]):
            continue
        if columns and max(columns) < len(fields):
            fields = [fields[column] for column in columns]
        if in_body := in_body or any(map(is_time, fields[:2])):
            yield place, fields
        else:
            columns = _named_columns(fields, place, kind)


def _is_region(fields: list[str]) -> bool:
    """Sonic Visualiser's time, value, duration and label."""
    if len(fields) < 4 or any(fields[4:]):
        return False
    return is_time(fields[2]) and bool(fields[3]) and not is_time(fields[3])


def _is_instant(fields: list[str]) -> bool:
    return len(fields) == 2 and is_time(fields[0]) and not is_time(fields[1])


def _between_instants(body: list[tuple[str, list[str]]], kind: LabelKind) -> list[Row]:
    """Each label holds until the next, as in a Sonic Visualiser layer of instants."""
    last_place, (_, last_label) = body[-1]
    if last_label.upper().replace(".", "") not in (_NOTHING, "NC"):
        raise InputError(
            f"{last_place}: the last {kind.noun} has no end; give start, end and {kind.noun} "
            f"on each line, or close with a time and {_NOTHING}"
        )
    return [
        (place, Segment(to_seconds(start), to_seconds(end), label))
        for (place, (start, label)), (_, (end, _)) in pairwise(body)
    ]


def _named_columns(header: list[str], place: str, kind: LabelKind) -> list[int] | None:
    """Where start, end and label are, if this line says."""
    names = [field.lower() for field in header]
    words = ("start|onset|begin", "end|offset|stop", f"label|{re.escape(kind.noun)}")
    found = [[n for n, name in enumerate(names) if re.search(word, name)] for word in words]
    if all(found):
        return [columns[0] for columns in found]
    if names[:1] == ["frame"] and "label" in names:
        raise InputError(f"{place}: times are in samples; export them in seconds")
    if names == ["time", "value", "duration", "label"]:
        return None
    if len(names) >= 3 and any(name.startswith(("dur", "length")) for name in names):
        raise InputError(f"{place}: expected an end time, not a duration")
    return None


def _fields(line: str) -> list[str]:
    line = line.replace("\N{NO-BREAK SPACE}", " ").strip()
    splits = []
    for separator in "\t;|,":
        cells = next(csv.reader([line[:1000]], delimiter=separator, skipinitialspace=True), [])
        fields = [cell.strip() if separator == "\t" else unguarded(cell.strip()) for cell in cells]
        if len(fields) >= 2 and not any(re.search(r"\d\s+[\dA-Z]", field) for field in fields[:2]):
            splits.append(fields)
    if splits:  # A label may hold another separator, but a time cannot.
        return max(splits, key=lambda fields: (len(fields) >= 3, is_time(fields[0])))
    # Only a comment may follow the label, or `A min` would be read as A major.
    return [re.sub(r"\s+#.*", "", field) for field in line.split(maxsplit=2)]


def _json_rows(text: str, name: str, kind: LabelKind) -> list[Row]:
    with json_document(text, name, f"{kind.noun}s") as document:
        if "annotations" in document:
            observations = jams_observations(document, kind.namespaces, name)
            segments = [
                Segment(o.time, round(o.time + o.duration, 9), str(o.value)) for o in observations
            ]
        else:
            segments = [
                Segment(float(item["start"]), float(item["end"]), str(item["label"]))
                for item in document[kind.key]
            ]
    return [(f"{name}, {kind.noun} {n}", item) for n, item in enumerate(segments, start=1)]


def _mended(
    rows: list[Row], name: str, kind: LabelKind, tally: Counter[str] | None = None
) -> list[Segment]:
    """Sort, close overlaps and drop empty intervals, as the public corpora need."""
    segments: list[Segment] = []
    flaws, tally = 0, Counter() if tally is None else tally
    for place, segment in sorted(rows, key=lambda row: row[1].start):
        if -_ROUNDING < segment.start < 0:
            segment = replace(segment, start=0.0)
        if segment.start < 0 or not math.isfinite(segment.start + segment.end):
            raise InputError(f"{place}: times must be finite and not negative")
        if segment.start > LATEST_SECONDS:
            raise InputError(f"{place}: {segment.start:g} is over 12 hours; give times in seconds")
        if segment.end <= segment.start:
            flaws += 1
            tally["empty" if segment.end == segment.start else "backwards"] += 1
            continue
        if segments and segments[-1].end > segment.start:
            flaws += segments[-1].end - segment.start > _ROUNDING
            tally["overlaps"] += 1
            earlier = replace(segments.pop(), end=segment.start)
            segments += [earlier] if earlier.end > earlier.start else []
        elif segments and segment.start - segments[-1].end > _ROUNDING:
            tally["gaps"] += 1
        segments.append(segment)
    if 2 * flaws > len(rows) or not segments:
        raise InputError(
            f"{name}: most intervals overlap or are empty; expected start, end, {kind.noun}"
        )
    if flaws:
        message = f"{name}: mended {flaws} empty, backwards or overlapping interval(s)"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return segments
