"""Reading timed labels: .lab, CSV, Audacity labels, Sonic Visualiser CSV, JSON and JAMS."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, replace
from itertools import pairwise

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.documents import is_json, jams_observations, json_document
from mircrf.io.tables import START_COLUMNS, TIME_COLUMNS, Row, Table, is_time, timed_table
from mircrf.io.text import read_text
from mircrf.music.chord_symbol import SHORTHANDS, to_harte
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike

ANNOTATION_SUFFIXES = (".lab", ".jams", ".json", ".csv", ".txt")
_ROUNDING = 2e-3  # overlaps up to this many seconds come from rounded times
_LATEST_SECONDS = 12 * 3600  # the longest recording; later times are surely not in seconds
_START = (*START_COLUMNS, *TIME_COLUMNS, "frame|sample")
_END = ("(end|offset|stop).*|to|until", ".*(end|offset|stop).*")
_DURATION = (".*(dur|length).*",)
_ROOT = ("(chord)?root(note)?",)
_QUALITY = ("(chord)?(quality|suffix)|chordtype",)
_NOTE = re.compile("[A-G][b#♭♯]*")

Placed = tuple[str, Segment]  # where in the file it stands, and what it says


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

    @property
    def columns(self) -> tuple[str, ...]:
        whole = f"{self.noun}s?(label|name|symbol)?"
        partial = f"(?!.*(root|quality|type|bass|conf|prob|id$)).*(label|{self.noun}).*"
        return whole, "label|shorthand", partial, *_ROOT, "value|symbol|name|note"

    def opens(self, header: Row) -> bool:
        """Whether a line names the columns of such a table."""
        return any(header.names_all(_START, other) for other in (_END, _DURATION, self.columns))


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
    if is_json(text, name):
        return _mended(_json_rows(text, name, kind), name, kind, tally)
    return _mended(_table_rows(timed_table(text, name, kind.opens, 3), kind), name, kind, tally)


def table_chords(table: Table, name: str) -> list[Segment]:
    return _mended(_table_rows(table, CHORDS), name, CHORDS)


def read_chords(path: PathLike) -> list[Segment]:
    """Chords with Harte labels."""
    return read_segments(path, CHORDS)


def parse_chords(text: str, name: str) -> list[Segment]:
    return parse_segments(text, name, CHORDS)


def checked_segments(
    items: Iterable[Segment | tuple[float, float, str]], name: str, kind: LabelKind = LABELS
) -> list[Segment]:
    """Labels given in Python, held to the same rules as those from a file."""
    rows = []
    for number, item in enumerate(items, start=1):
        place = f"{name}, {kind.noun} {number}"
        try:
            start, end, label = astuple(item)[:3] if isinstance(item, Segment) else item
            rows.append((place, Segment(float(start), float(end), str(label))))
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: expected (start, end, label), not {item!r}") from error
    return _mended(rows, name, kind) if rows else []


def checked_chords(items: Iterable[Segment | tuple[float, float, str]], name: str) -> list[Segment]:
    return checked_segments(items, name, CHORDS)


def _normalised(row: Placed, kind: LabelKind) -> Placed:
    place, segment = row
    if not segment.label.strip():
        raise InputError(f"{place}: the {kind.noun} is missing")
    try:
        return place, replace(segment, label=kind.normalise(segment.label))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table_rows(table: Table, kind: LabelKind) -> list[Placed]:
    if not table.rows:
        return []
    start, end, duration, label = _columns(table, kind)
    starts, labels = table.seconds(start), _labels(table, label, kind)
    if end is not None:
        ends = table.seconds(end)
    elif duration is not None:
        ends = [round(sum(pair), 9) for pair in zip(starts, table.seconds(duration), strict=True)]
    elif labels[-1].upper().replace(".", "") in ("N", "NC"):
        ends = starts[1:]  # Each label holds until the next, and the last only closes.
    else:
        raise InputError(
            f"{table.rows[-1].place}: the last {kind.noun} has no end; give start, end and "
            f"{kind.noun} on each line, or close with a time and N"
        )
    places = [row.place for row in table.rows]
    return list(zip(places, map(Segment, starts, ends, labels), strict=False))


def _columns(table: Table, kind: LabelKind) -> tuple[int | None, int | None, int | None, int]:
    """Start, end, duration and label: as the header says, or else by the shape of the rows."""
    rows, end = table.rows, table.time_column(_END)
    duration = table.time_column(_DURATION) if end is None else None
    start = table.time_column(_START, [end, duration]) or 0
    label = table.column(kind.columns, [start, end, duration])
    spare = table.spare_columns([start, end, duration, label])
    if end is None and duration is None and spare and is_time(rows[0](spare[0])):
        end = spare.pop(0)
    label = table.first_of(spare) if label is None else label
    if label is not None:
        return start, end, duration, label
    if not any(is_time(row(1)) for row in rows):
        return 0, None, None, 1
    for row in rows:
        if not row(2) or table.header.cells:
            found = " ".join(row.cells)[:60]
            raise InputError(f"{row.place}: expected start, end and {kind.noun}, not {found!r}")
    if all(r.separator != " " and is_time(r(2)) and r(3) and not is_time(r(3)) for r in rows):
        return 0, None, 2, 3  # Sonic Visualiser's regions
    # With --csv-fill-ends, Sonic Annotator gives durations: each leads to the next start.
    times = list(zip(table.seconds(0), table.seconds(1), strict=True))
    leads_on = all(abs(sum(one) - after[0]) < 1e-6 for one, after in pairwise(times))
    if leads_on and 2 * sum(second <= first for first, second in times) > len(rows) > 2:
        return 0, None, 1, 2
    return 0, 1, None, 2


def _labels(table: Table, column: int, kind: LabelKind) -> list[str]:
    """A chord may be spread over the columns root, quality and bass."""
    is_last = column + 1 >= len(table.header.cells)
    is_root = table.header.naming(_ROOT) == [column]
    quality = table.column([*_QUALITY, "type|kind|mode"] if is_root else _QUALITY)
    bass, labels = table.column(["(chord)?bass(note)?"]), []
    if table.rows[0].separator != " " or not is_last:
        table.check_widths(only_warn=True)
    if is_root and (other := table.column(["inversion|extensions?|tensions?"])) is not None:
        message = f"{table.header.place}: the column {table.header(other)!r} is not read"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    for row in table.rows:
        label, after = row(column), row(column + 1)
        if is_last and row.separator == " ":  # or `A min` would be read as A major
            label = " ".join(row.cells[column:])
        elif kind is CHORDS and _NOTE.fullmatch(label):
            if is_last and after in SHORTHANDS and after[:1].isalpha():
                raise InputError(f"{row.place}: if {after!r} is a quality, a header must say so")
            word = re.sub("^[A-Z][a-z]", lambda start: start[0].lower(), row(quality))  # not M7
            label += f":{word}" * bool(word) + f"/{row(bass)}" * bool(row(bass))
        labels.append(label)
    return labels


def _json_rows(text: str, name: str, kind: LabelKind) -> list[Placed]:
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
    rows: list[Placed], name: str, kind: LabelKind, tally: Counter[str] | None = None
) -> list[Segment]:
    """Sort, close overlaps and drop empty intervals, as the public corpora need."""
    if not rows:
        raise InputError(
            f"{name}: no {kind.noun}s found; expected lines of start, end and {kind.noun}"
        )
    rows = [_normalised(row, kind) for row in rows]
    segments: list[Segment] = []
    flaws, tally = 0, Counter() if tally is None else tally
    for place, segment in sorted(rows, key=lambda row: row[1].start):
        if -_ROUNDING < segment.start < 0:
            segment = replace(segment, start=0.0)
        if segment.start < 0 or not math.isfinite(segment.start + segment.end):
            raise InputError(f"{place}: times must be finite and not negative")
        if segment.start > _LATEST_SECONDS:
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
