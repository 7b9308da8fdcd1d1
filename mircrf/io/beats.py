"""Reading beats: .beats and other tables of time and bar position, JSON and JAMS."""

import math
import re
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.documents import is_json, jams_observations, json_document
from mircrf.io.tables import TIME_COLUMNS, Row, Table, timed_table
from mircrf.io.text import read_text
from mircrf.music.beat import Beat
from mircrf.storage.atomic import PathLike

BEAT_SUFFIXES = (".beats", ".jams", ".json", ".csv", ".txt")
_NAMESPACES = ("beat", "beat_position")
_LATEST_SECONDS = 30_000  # mir_eval's limit, beyond which times are surely not seconds
_LONGEST_BAR = 64
_LONGEST_COUNT = 16  # a file that only counts up beyond this is not one long bar
_POSITION = (
    "(bar|beat)?pos(ition)?|beatin(bar|measure)", ".*position.*",
    "(bar)?beat(number|num|no|count)?", "value", "label",
)  # fmt: skip
_BAR = ("(bar|measure)(number|num|no|index)?",)
# Sonic Visualiser calls an instant "New Point", and Vamp's tempo tracker labels it with the tempo.
_UNNUMBERED = re.compile("|none|nan|new( point.*)?|.* bpm", re.IGNORECASE)

Placed = tuple[str, Beat]  # where in the file it stands, and what it says


def read_beats(path: PathLike) -> list[Beat]:
    """Beats in time order. An empty file holds none, as written for silence."""
    if Path(path).is_file() and not Path(path).stat().st_size:
        return []
    return parse_beats(read_text(path), str(path))


def parse_beats(text: str, name: str) -> list[Beat]:
    rows = (
        _json_rows(text, name)
        if is_json(text, name)
        else _table_rows(timed_table(text, name, _opens, 1))
    )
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


def _opens(header: Row) -> bool:
    return any(header.names_all(TIME_COLUMNS, other) for other in (_POSITION, _BAR))


def _table_rows(table: Table) -> list[Placed]:
    header, rows = table.header, table.rows
    if not rows and header.cells and not header.naming(TIME_COLUMNS):
        raise InputError(f"{header.place}: no beats found; expected a time in seconds on each line")
    if (
        rows
        and all(re.fullmatch(r"\d+,[1-9]", " ".join(row.cells)) for row in rows)
        and not header.cells
    ):
        raise InputError(
            f"{rows[0].place}: {rows[0](0)!r} may be one time or a time and a position; "
            "write times with a decimal point"
        )
    time, bar = table.time_column(TIME_COLUMNS) or 0, table.column(_BAR)
    if header.cells:
        # Under commas, a cell too many may be the second half of a time.
        table.check_widths(only_warn=header.separator != "," or any("." in r(time) for r in rows))
        if (position := table.column(_POSITION, [time])) is None:
            position = table.first_of(table.spare_columns([time, bar]))
        labels = [row(position) for row in rows]
    else:  # An Audacity point label repeats its time.
        cells = [row.cells[2:] if row(2) and row(1) == row(0) else row.cells[1:] for row in rows]
        labels = _within_bars([".".join(c[:2]) for c in cells]) or ["".join(c[:1]) for c in cells]
    labels = _within_bars(labels) or labels
    if len(labels) > _LONGEST_COUNT and labels == [str(n + 1) for n in range(len(labels))]:
        message = f"{rows[0].place}: the beats are numbered straight through, so have no positions"
        warnings.warn(message, MircrfWarning, stacklevel=2)
        labels = [""] * len(labels)
    return [
        (row.place, Beat(seconds, _position(label, row.place)))
        for row, seconds, label in zip(rows, table.seconds(time), labels, strict=True)
    ]


def _within_bars(labels: list[str]) -> list[str] | None:
    """The positions, if the labels count bars too: 1.1, 1.2, ... 2.1, as in Sonic Visualiser."""
    if not all(re.fullmatch(r"\d{1,6}\.[1-9]\d?", label) for label in labels):
        return None
    places = [tuple(map(int, label.split("."))) for label in labels]
    counts = all(
        after in ((bar, beat + 1), (bar + 1, 1)) for (bar, beat), after in pairwise(places)
    )
    return [str(beat) for _, beat in places] if counts and len({b for _, b in places}) > 1 else None


def _position(value: Any, place: str) -> int | None:
    if _UNNUMBERED.fullmatch(str(value)):
        return None
    try:
        number = float(str(value).replace(",", "."))
    except ValueError:
        number = math.nan
    if not (number.is_integer() and 1 <= number <= _LONGEST_BAR):
        raise InputError(f"{place}: a position in the bar counts from 1, and cannot be {value!r}")
    return int(number)


def _json_rows(text: str, name: str) -> list[Placed]:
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
