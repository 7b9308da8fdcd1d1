"""Performances with their scores: ASAP, Vienna 4x22, Bach10, and any that an index lists."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.grids import performed_beats
from mircrf.corpora.items import File, Item, paired
from mircrf.corpora.match import with_score
from mircrf.errors import InputError
from mircrf.io.alignments import Onsets
from mircrf.music.beat import Beat

_COMPOSERS = (
    "Bach|Balakirev|Beethoven|Brahms|Chopin|Debussy|Glinka|Haydn|Liszt|Mozart|Prokofiev|"
    "Rachmaninoff|Ravel|Schubert|Schumann|Scriabin"
)
_FOLDER = rf"(?:.*/)?((?:{_COMPOSERS})(?:/[^/]+){{1,2}}"
_PERFORMANCE = rf"{_FOLDER}/(?!midi_score)[^/]+)"
_NEAR_SECONDS, _LEAST_FITTING = 0.03, 0.8
_COLUMNS = ("score", "performance", "onsets")
_JUMP_QUARTERS, _NOTES_AFTER_A_JUMP = 3, 8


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
        files = with_score(files, scores.get(folder))
        found.append(Item(name, files, groups, split=split, style="classical"))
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
    performances = paired(
        audio=download.audio(take),
        notes=download.find(rf"{take}\.mid", readers.notes),
        onsets=download.find(rf"{take}\.match"),
    )
    return [
        Item(
            name, with_score(files, scores.get(name[:-4])), {"piece": name[:-4]}, style="classical"
        )
        for name, files in performances.items()
    ]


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
    files = {
        name: File(str(path), path, File.text) for name, path in paths.items() if path.is_file()
    }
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
