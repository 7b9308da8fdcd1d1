"""Performances with their scores: ASAP, Vienna 4x22, Bach10, and any that an index lists."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.grids import performed_beats
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError
from mircrf.io.alignments import Onsets
from mircrf.music.beat import Beat
from mircrf.music.chord import pitch_class
from mircrf.music.score import Score

_COMPOSERS = (
    "Bach|Balakirev|Beethoven|Brahms|Chopin|Debussy|Glinka|Haydn|Liszt|Mozart|Prokofiev|"
    "Rachmaninoff|Ravel|Schubert|Schumann|Scriabin"
)
_FOLDER = rf"(?:.*/)?((?:{_COMPOSERS})(?:/[^/]+){{1,2}}"
_PERFORMANCE = rf"{_FOLDER}/(?!midi_score)[^/]+)"
_NEAR_SECONDS = 0.03
_LEAST_FITTING = 0.8  # the share of a table's rows that must name a note of the score
_COLUMNS = ("score", "performance", "onsets")
_JUMP_QUARTERS, _NOTES_AFTER_A_JUMP = 3, 8
_CLOCK = r"info\(midiClock{},\s*([1-9]\d*)(?:\.0*)?\)"
# A match file pairs each note of a MusicXML score, by its id, with a key that was pressed.
# Version 1.0.0 gives the key's MIDI number, and earlier ones spell it.
_PAIR = re.compile(
    r"snote\((?P<id>[^,]+),.*\)-note\([^,]+,"
    r"(?:(?P<pitch>\d+)|\[(?P<step>[A-Ga-g]),(?P<alter>[nb#x]+)\],(?P<octave>-?\d)),"
    r"(?P<tick>-?\d+(?:\.\d*)?),.*\)\.?"
)


def asap(download: Download) -> list[Item]:
    """A folder for each score, with each performance's MIDI, match file, beats and audio."""
    scores = download.find(rf"{_FOLDER})/xml_score\.musicxml", readers.score)
    rows = {
        row["midi_performance"].removesuffix(".mid"): row
        for table in download.find(r"(metadata)\.csv").values()
        for row in table.rows("composer", "title", "midi_performance")
    }
    performances = paired(
        audio=download.audio(_PERFORMANCE),
        notes=download.find(rf"{_PERFORMANCE}\.mid", readers.notes),
        onsets=download.find(rf"{_PERFORMANCE}\.match"),
        beats=download.find(rf"{_PERFORMANCE}_annotations\.txt", _asap_beats),
    )
    found = []
    for name, files in performances.items():
        folder, row = name.rpartition("/")[0], rows.get(name, {})
        # A piece has a second folder where pianists differ in the repeats that they take.
        piece = re.sub(r"_(no|extra)(_\w+)?_repeats?$", "", folder)
        groups = {
            "piece": f"{row['composer']}/{row['title']}" if row else piece,
            "composer": name.partition("/")[0],
        }
        is_doubtful = row.get("robust_note_alignment") in ("0", "0.0")
        split = "doubtful" if is_doubtful else "robust"
        item = Item(name, files, groups, split=split, style="classical")
        found.append(with_match(item.with_files(score=scores.get(folder))))
    return found


def _asap_beats(file: File) -> list[Beat]:
    """Lines of a time, the same again, and `b`, `db` or `bR` before any change of metre or key."""
    times, downbeats = [], []
    for number, line in enumerate(file.text().split("\n"), start=1):
        if match := re.match(r"\s*(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s+\S+\s+(db|bR|b)\b", line):
            times.append(float(match[1]))
            downbeats.append(match[2] == "db")
        elif line.strip():
            raise InputError(f"{file.name}, line {number}: expected two times, then b, db or bR")
    return readers.counted_beats(times, downbeats, file.name)


def vienna4x22(download: Download) -> list[Item]:
    """`match/<piece>_p01.match`, with `midi/`, `musicxml/` and perhaps the recordings."""
    scores, take = download.find(r"([^/]+)\.musicxml", readers.score), r"([^/]+_p\d\d)"
    takes = paired(
        audio=download.audio(take),
        notes=download.find(rf"{take}\.mid", readers.notes),
        onsets=download.find(rf"{take}\.match"),
    )
    found = (Item(name, takes[name], {"piece": name[:-4]}, style="classical") for name in takes)
    return [with_match(item.with_files(score=scores.get(item.group()))) for item in found]


def bach10(download: Download) -> list[Item]:
    """A folder for each chorale, with the mix, a MIDI score and a table that aligns them."""
    chorale = r"(\d\d-\w+)/\1"
    scores = download.find(rf"{chorale}\.mid", readers.score)
    onsets = {
        name: table.read_as(_bach10_onsets, scores[name]) if name in scores else table
        for name, table in download.find(rf"{chorale}\.txt").items()
    }
    chorales = paired(audio=download.audio(chorale), score=scores, onsets=onsets)
    return [by_score(Item(name, files)) for name, files in chorales.items()]


def _bach10_onsets(table: File, score_file: File) -> Onsets:
    meaning = "milliseconds in the recording and in the score, and a pitch"
    played, written, pitches = readers.numbers(table, 3, meaning).T
    score = score_file.read()
    quarters, _, score_pitches = np.array([note[:3] for note in score.notes]).T
    gaps = np.abs(written[:, None] / 1000 - score.seconds(quarters))
    gaps[pitches[:, None] != score_pitches] = np.inf
    fits = gaps.min(axis=1) < _NEAR_SECONDS
    if not len(fits) or fits.mean() < _LEAST_FITTING:
        raise InputError(f"{table.name}: only {fits.sum()} rows name a note of {score.name}")
    return Onsets(quarters[gaps.argmin(axis=1)][fits], pitches[fits], played[fits] / 1000)


def by_score(item: Item) -> Item:
    """Where nothing else groups them, takes of one piece are known by their equal scores."""
    if item.groups or "score" not in item.files:
        return item
    return replace(item, groups={"piece": item.files["score"].sha256().hex()})


def indexed(download: Download) -> list[Item]:
    """Each row of index.csv names a score, a performance and its onsets. Others give none."""
    index = download.files(["index.csv"]).get("index.csv")
    if not index or not {"performance", "onsets"} <= set(re.findall(r"\w+", index.text().lower())):
        return []
    rows = index.rows("id", *_COLUMNS)
    for number, row in enumerate(rows, start=2):
        for column in (column for column in ("id", *_COLUMNS) if not row[column]):
            raise InputError(f"{index.name}: row {number} has no {column!r}")
    names = {row[column] for row in rows for column in _COLUMNS}
    paths = {name: download.folder / name for name in names}  # which may lead out of the folder
    files = {name: File.at(path) for name, path in paths.items() if path.is_file()}
    files |= download.files(names - files.keys())
    found = []
    for row in rows:
        is_midi = row["performance"].lower().endswith((".mid", ".midi"))
        sound = ("notes", readers.notes) if is_midi else ("audio", readers.audio)
        roles = (("score", readers.score), sound, ("onsets", readers.onsets))
        own = {
            role: files[row[column]].read_as(reader)
            for column, (role, reader) in zip(_COLUMNS, roles, strict=True)
            if row[column] in files
        }
        if "score" in own and "onsets" in own:
            own["beats"] = own["onsets"].read_as(performed_beats, own["score"])
        groups = {"piece": "", **row} | {"piece": row["score"]}
        found.append(Item(row["id"], own, groups, split=row.get("split", ""), style="classical"))
    return found


def refuse_gaps(items: Sequence[Item], index: Path) -> None:
    """A publisher's corpus may be copied in part, but an index has to be right."""
    for item in (item for item in items if item.groups.keys() >= set(_COLUMNS)):
        present = {"performance" if role in ("audio", "notes") else role for role in item.files}
        for column in (column for column in _COLUMNS if column not in present):
            raise InputError(f"{index}: names {item.groups[column]}, which is not in the folder")


def has_jumps(item: Item, truth: Onsets) -> bool:
    """Whether a repeat or other jump is played: as its index says, or else as its onsets show."""
    if item.groups.keys() >= set(_COLUMNS):
        return item.groups.get("performer_jumps") == "1"
    quarters = truth.quarters[np.argsort(truth.seconds)]
    behind = np.maximum.accumulate(quarters) - quarters > _JUMP_QUARTERS
    return bool(behind.sum() >= _NOTES_AFTER_A_JUMP)


def with_match(item: Item) -> Item:
    """Have its match file, if it has one, read against its score."""
    score, onsets = item.files.get("score"), item.files.get("onsets")
    if score and onsets and onsets.name.lower().endswith(".match"):
        return item.with_files(onsets=onsets.read_as(match_onsets, score))
    return item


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
        problem = f"only {len(rows)} of its {pairs} pairs name a note of {score.name}"
        raise InputError(f"{match_file.name}: {problem}")
    return Onsets(*np.array(rows).T)


def _pairs(file: File) -> Iterator[tuple[str, int, float]]:
    """The id in the score, the pitch played and its time."""
    text = file.text().replace(" ", "")
    units, rate = (re.search(_CLOCK.format(name), text) for name in ("Units", "Rate"))
    if not (units and rate):
        raise InputError(f"{file.name}: a match file gives midiClockUnits and midiClockRate")
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if match := _PAIR.fullmatch(line):
            seconds = float(match["tick"]) * int(rate[1]) / int(units[1]) / 1e6
            yield match["id"], _pitch(match), seconds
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
