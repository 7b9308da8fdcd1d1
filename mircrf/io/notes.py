"""Played notes in seconds: MIDI, a table, our JSON or JAMS."""

import math
import re
from collections.abc import Sequence

from mircrf.errors import InputError
from mircrf.io.documents import is_json, jams_observations, json_document
from mircrf.io.files import read_bounded
from mircrf.io.tables import START_COLUMNS, TIME_COLUMNS, Row, Table, key_of, timed_table
from mircrf.io.text import MAX_TEXT_BYTES, decode_text
from mircrf.music.chord import pitch_class
from mircrf.music.note import DRUMS, Note
from mircrf.storage.atomic import PathLike

NOTE_SUFFIXES = (".csv", ".mid", ".midi", ".json", ".jams", ".tsv", ".txt", ".lab")
_START = (*START_COLUMNS, "seconds", *TIME_COLUMNS)
_END, _DURATION = (
    ("(end|offset|stop).*|to", ".*(end|offset)(time|s|sec.*)?"),
    ("(note)?(dur|len).*",),
)
_HERTZ = "f0|hz|hertz|freq.*|.*hz"
_PITCH = (
    "midi(pitch|note|num.*)?|(pitch|note)(midi|num.*)",
    "pitch",
    _HERTZ,
    "note(name)?|key|value",
)
_NAME = re.compile(r"([A-Ga-g])([#b♯♭]?)(-?\d)")


def read_notes(path: PathLike) -> list[Note]:
    return parse_notes(read_bounded(path, MAX_TEXT_BYTES, "notes"), str(path))


def parse_notes(content: bytes, name: str) -> list[Note]:
    """Pitches are rounded. If only onsets are given, each note's end is NaN."""
    if content.startswith(b"MThd") or name.lower().endswith((".mid", ".midi")):
        from mircrf.io.midi import midi_notes, parse_midi

        return [note for note in midi_notes(parse_midi(content, name)) if note.program != DRUMS]
    text = decode_text(content, name)
    return sorted((_from_json if is_json(text, name) else _from_table)(text, name))


def _from_json(text: str, name: str) -> list[Note]:
    with json_document(text, name, "notes") as document:
        if "annotations" not in document:
            rows = [
                (n["start"], n["end"], n["midi_pitch"], n["velocity"]) for n in document["notes"]
            ]
            return [_checked(name, *map(float, row)) for row in rows]
        # A corpus may have an annotation for each string or part.
        notes = [
            _checked(name, time, time + duration, _of_hertz(value) if kind == "note_hz" else value)
            for annotation in document["annotations"]
            if (kind := annotation["namespace"]) in ("note_midi", "note_hz")
            for time, duration, value, _ in jams_observations(
                {"annotations": [annotation]}, [kind], name
            )
        ]
        if not notes:
            jams_observations(document, ("note_midi", "note_hz"), name)  # for its error
        return notes


def _from_table(text: str, name: str) -> list[Note]:
    table = timed_table(text, name, lambda header: header.names_all(_START, _PITCH), 3)
    if not table.header.names_all(_START, _PITCH):
        table = _with_usual_header(table, name)
    # basic-pitch lets its last column, the pitch bends, run on.
    if key_of(table.header.cells[-1]) != "pitchbend":
        table.check_widths()
    pitch, velocity = table.column(_PITCH), table.column(["(midi)?vel(ocity)?"])
    start = table.time_column(_START, [pitch, *table.header.naming(_END)])
    starts = table.seconds(start)
    if (end := table.time_column(_END, [start, pitch])) is not None:
        ends = table.seconds(end)
    elif (duration := table.time_column(_DURATION)) is not None:
        ends = [a + b for a, b in zip(starts, table.seconds(duration), strict=True)]
    else:
        ends = [math.nan] * len(starts)
    is_hertz = bool(
        re.fullmatch(_HERTZ, key_of(table.header(pitch))) or "hz" in table.header(pitch).lower()
    )
    return [
        _checked(row.place, first, last, _pitch(row, pitch, is_hertz), _velocity(row, velocity))
        for row, first, last in zip(table.rows, starts, ends, strict=True)
    ]


def _with_usual_header(table: Table, name: str) -> Table:
    """Start, end and pitch. MIREX gives that in hertz, which shows in values beyond MIDI's."""
    if table.header.cells or any(len(row.cells) < 3 for row in table.rows):
        raise InputError(f"{name}: no line is a header, such as: start,end,midi_pitch")
    is_hertz = any(_pitch(row, 2, is_hertz=False) > 127 for row in table.rows)
    spare: Sequence[str] = [""] * max((len(row.cells) - 3 for row in table.rows), default=0)
    return Table(Row(name, ["start", "end", "hertz" if is_hertz else "pitch", *spare]), table.rows)


def _pitch(row: Row, column: int | None, is_hertz: bool) -> float:
    if match := _NAME.fullmatch(row(column)):
        alteration = (match[2] in ("#", "♯")) - (match[2] in ("b", "♭"))
        return 12 * (int(match[3]) + 1) + pitch_class(match[1].upper()) + alteration
    value = row.number(column, "the pitch")
    return _of_hertz(value) if is_hertz else value


def _of_hertz(hertz: float) -> float:
    return 69 + 12 * math.log2(hertz / 440) if hertz > 0 else math.nan


def _velocity(row: Row, column: int | None) -> float:
    """Some programs give it from 0 to 1."""
    value = row.number(column, "the velocity") if row(column) else 80
    return 127 * value if 0 < value < 1 else value


def _checked(place: str, start: float, end: float, pitch: float, velocity: float = 80) -> Note:
    if not 0 <= pitch <= 127:
        raise InputError(
            f"{place}: the pitch is beyond MIDI's 0 to 127; call a column of hertz `hz`"
        )
    if not 0 <= start < math.inf or end < start:
        raise InputError(
            f"{place}: a note from {start:g} to {end:g} s starts before 0 or runs backwards"
        )
    return Note(start, end, round(pitch), min(max(round(velocity), 1), 127))
