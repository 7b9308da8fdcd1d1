"""Note onsets: a table of `score_quarter`, `seconds` and perhaps `midi_pitch`; JSON; or JAMS."""

from typing import NamedTuple

import numpy as np

from mircrf.errors import InputError
from mircrf.io.documents import is_json, jams_observations, json_document
from mircrf.io.tables import TIME_COLUMNS, find_table
from mircrf.io.text import read_text
from mircrf.storage.atomic import PathLike

ONSET_SUFFIXES = (".csv", ".json", ".jams")
_COLUMNS = ("score_quarter", "seconds", "midi_pitch")
_QUARTER, _SECONDS = ("scorequarters?", "quarters?"), ("seconds", *TIME_COLUMNS)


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
    table = find_table(text, name, lambda header: header.names_all(_QUARTER, _SECONDS))
    if table is None:
        raise InputError(f"{name}: no header names the columns score_quarter and seconds")
    table.check_widths()
    quarter, pitch = table.column(_QUARTER), table.column(["midipitch", "pitch|midi(note)?"])
    return Onsets(
        np.array([row.number(quarter, "score_quarter") for row in table.rows]),
        None
        if pitch is None
        else np.round([row.number(pitch, "midi_pitch") for row in table.rows]),
        np.array(table.seconds(table.time_column(_SECONDS))),
    )
