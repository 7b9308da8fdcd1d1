"""Match files, which pair each note of a MusicXML score, by its id, with a key that was pressed."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

from mircrf.corpora.items import File
from mircrf.errors import InputError
from mircrf.io.alignments import Onsets
from mircrf.music.chord import pitch_class
from mircrf.music.score import Score

_CLOCK = r"info\(midiClock{},\s*([1-9]\d*)(?:\.0*)?\)"
# Version 1.0.0 gives the key's MIDI number, and earlier ones spell it.
_PAIR = re.compile(
    r"snote\((?P<id>[^,]+),.*\)-note\([^,]+,"
    r"(?:(?P<pitch>\d+)|\[(?P<step>[A-Ga-g]),(?P<alter>[nb#x]+)\],(?P<octave>-?\d)),"
    r"(?P<tick>-?\d+(?:\.\d*)?),.*\)\.?"
)
_LEAST_FITTING = 0.8


def with_score(files: dict[str, File], score: File | None) -> dict[str, File]:
    """Add the score to a performance's files, and have its match file read against it."""
    if score and "onsets" in files:
        files = files | {"onsets": files["onsets"].read_as(match_onsets, score)}
    return files | ({"score": score} if score else {})


def match_onsets(match_file: File, score_file: File) -> Onsets:
    """Grace notes, wrong notes and those without a partner are left out."""
    score = score_file.read()
    places = _places(score_file, score)
    written = {(round(note.quarter, 4), note.pitch) for note in score.notes if not note.grace}
    rows, pairs = [], 0
    for name, pitch, seconds in _pairs(match_file):
        # Where repeats were written out for the alignment, an id ends in the number of the pass.
        quarter = places.get(name if name in places else name.rpartition("-")[0], np.nan)
        if quarter is not None:
            pairs += 1
            if (round(quarter, 4), pitch) in written:
                rows.append((quarter, pitch, seconds))
    if len(rows) < _LEAST_FITTING * pairs or not rows:
        raise InputError(
            f"{match_file.name}: only {len(rows)} of its {pairs} pairs name a note of {score.name}"
        )
    return Onsets(*np.array(rows).T)


def _pairs(file: File) -> Iterator[tuple[str, int, float]]:
    """The id in the score, the pitch played and its time."""
    text = file.text().replace(" ", "")
    units, rate = (re.search(_CLOCK.format(name), text) for name in ("Units", "Rate"))
    if not (units and rate):
        raise InputError(f"{file.name}: a match file gives midiClockUnits and midiClockRate")
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if match := _PAIR.fullmatch(line):
            yield (
                match["id"],
                _pitch(match),
                float(match["tick"]) * int(rate[1]) / int(units[1]) / 1e6,
            )
        elif line.startswith("snote") and not re.search(r"\)-(?!note)\w+\.?$", line):
            raise InputError(f"{file.name}, line {number}: expected snote(...)-note(...)")


def _pitch(match: re.Match[str]) -> int:
    if match["pitch"]:
        return int(match["pitch"])
    alter = sum({"n": 0, "b": -1, "#": 1, "x": 2}[sign] for sign in match["alter"])
    return 12 * (int(match["octave"]) + 1) + pitch_class(match["step"].upper()) + alter


def _places(file: File, score: Score) -> dict[str | None, float | None]:
    """The position of each note by its id, or None for a grace note."""
    try:
        root = ElementTree.fromstring(file.content().lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file.name}: a match file needs uncompressed MusicXML") from error
    places: dict[str | None, float | None] = {}
    for part in root.iterfind("part"):
        divisions = 1.0
        for bar, measure in zip(score.bars, part.iterfind("measure"), strict=False):
            cursor = onset = 0.0
            for element in measure:
                divisions = float(element.findtext("divisions", "").strip() or 0) or divisions
                length = float(element.findtext("duration", "").strip() or 0) / divisions
                if element.tag == "backup":
                    cursor = max(cursor - length, 0.0)
                elif element.tag in ("note", "forward") and element.find("chord") is None:
                    onset, cursor = cursor, cursor + length
                if element.tag == "note":
                    is_grace = element.find("grace") is not None
                    places[element.get("id")] = None if is_grace else round(bar.start + onset, 9)
    return places
