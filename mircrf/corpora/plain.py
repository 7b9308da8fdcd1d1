"""Plain folders: labels beside the audio, an index of performances, or audio by instrument."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from mircrf.corpora import readers
from mircrf.corpora.alignment.match import with_score
from mircrf.corpora.files import corpus_files, parse_table, read_index
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError
from mircrf.io.audio import audio_files
from mircrf.io.beats import BEAT_SUFFIXES
from mircrf.io.segments import ANNOTATION_SUFFIXES
from mircrf.io.text import read_text

_SCORE_SUFFIXES = (".musicxml", ".mxl", ".xml", ".krn", ".abc", ".mid", ".midi")
# For each task, the suffixes and the reader of each file that lies beside the audio.
_BESIDE: dict[str, dict[str, tuple[Sequence[str], Callable[[File], Any]]]] = {
    "chords": {"chords": (ANNOTATION_SUFFIXES, readers.chords)},
    "beats": {"beats": (BEAT_SUFFIXES, readers.beats)},
    "alignment": {
        "score": (_SCORE_SUFFIXES, readers.score),
        "onsets": ((".onsets.csv", ".match", ".csv"), readers.onsets),
    },
}
_SYNONYMS = {
    "acoustic_guitar": "guitar", "alto_saxophone": "saxophone", "contrabass": "double_bass",
    "doublebass": "double_bass", "female_singer": "voice", "french_horn": "horn",
    "male_singer": "voice", "sax": "saxophone", "singer": "voice", "tenor_saxophone": "saxophone",
    "violoncello": "cello", "vocals": "voice",
}  # fmt: skip


def items(folder: Path, task: str) -> list[Item]:
    if task == "instruments":
        return instrument_items(folder)
    if task == "alignment" and has_performance_index(folder):
        return _indexed_performances(folder)
    found = list(with_index(_with_labels(item, task) for item in recordings(folder)))
    # Only the first suffix is surely a label, and worth reporting when it has no audio.
    role, (suffixes, reader) = list(_BESIDE[task].items())[-1]
    heard = {item.id for item in found}
    for path in sorted(folder.rglob(f"[!.]*{suffixes[0]}")):
        if (name := path.relative_to(folder).as_posix().removesuffix(suffixes[0])) not in heard:
            found.append(Item(name, {role: File.at(path, reader)}))
    return found


def recordings(folder: Path) -> list[Item]:
    """All the audio. An id is a path less its suffix."""
    found = []
    for path in audio_files(folder):
        name = path.relative_to(folder).with_suffix("").as_posix()
        found.append(Item(name, {"audio": File.at(path, readers.audio)}))
    return found


def with_index(found: Iterable[Item], top: Path | None = None) -> Iterator[Item]:
    """Add what an index.csv says: one beside the audio by its stem, or one in `top` by its id.

    An item that has only one file is left alone, as the index beside it may serve another purpose.
    """
    index_of = cache(read_index)
    for item in found:
        row = index_of(top).get(item.id, {}) if top else {}
        if not row and "audio" in item.files and len(item.files) > 1:
            audio = Path(item.files["audio"].name)
            row = index_of(audio.parent).get(audio.stem, {})
        group = row.get("group") or row.get("artist") or item.group()
        yield replace(
            item,
            groups={"group": "", **item.groups, **row} | {"group": group} if row else item.groups,
            genre=row.get("genre") or item.genre,
            split=row.get("split") or item.split,
        )


def _with_labels(item: Item, task: str) -> Item:
    audio, files = Path(item.files["audio"].name), dict(item.files)
    for role, (suffixes, reader) in _BESIDE[task].items():
        if path := next(filter(Path.is_file, map(audio.with_suffix, suffixes)), None):
            files[role] = File.at(path, reader)
    if "onsets" in files and files["onsets"].name.endswith(".match"):
        files = with_score(files, files.get("score"))
    return replace(item, files=files)


def has_performance_index(folder: Path) -> bool:
    index = folder / "index.csv"
    return index.is_file() and {"performance", "onsets"} <= set(
        re.findall(r"\w+", read_text(index).lower())
    )


def _indexed_performances(folder: Path) -> list[Item]:
    """Each row of index.csv names a score, a performance and its onsets, perhaps in an archive."""
    index, columns = folder / "index.csv", ("score", "performance", "onsets")
    rows = parse_table(read_text(index), str(index), "id", *columns)
    for number, row in enumerate(rows, start=2):
        for column in ("id", *columns):
            if not row[column]:
                raise InputError(f"{index}: row {number} has no {column!r}")
    names = {row[column] for row in rows for column in columns}
    sources: dict[str, Path | bytes] = {n: folder / n for n in names if (folder / n).is_file()}
    if packed := names - sources.keys():
        sources = {**corpus_files(folder, *{Path(name).name for name in packed}), **sources}
    found = []
    for row in rows:
        is_midi = row["performance"].lower().endswith((".mid", ".midi"))
        sound = ("notes", readers.notes) if is_midi else ("audio", readers.audio)
        roles = (("score", readers.score), sound, ("onsets", readers.onsets))
        files = {
            role: File(row[column], sources[row[column]], reader)
            for column, (role, reader) in zip(columns, roles, strict=True)
            if row[column] in sources
        }
        groups = {"piece": "", **row} | {"piece": row["score"]}
        found.append(Item(row["id"], files, groups, split=row.get("split", "")))
    return found


def instrument_items(folder: Path) -> list[Item]:
    """`<instrument>/<file>`, where each file is a source of its own."""
    return list(with_index(_by_instrument(folder, depth=0)))


def source_items(folder: Path) -> list[Item]:
    """`<source>/<instrument>/<file>`."""
    return _by_instrument(folder, depth=1)


def _by_instrument(folder: Path, depth: int) -> list[Item]:
    found = []
    for item in recordings(folder):
        *folders, _ = item.id.split("/")
        if len(folders) > depth:
            name = re.sub(r"[\W_]+", "_", folders[depth].lower()).strip("_")
            label = File.label(item.id, _SYNONYMS.get(name, name))
            groups = {"source": folders[0]} if depth else item.groups
            item = replace(item, files={**item.files, "instrument": label}, groups=groups)
        found.append(item)
    return found
