"""Plain folders: audio or scores with labels of the same stem, and the index beside them."""

import math
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from mircrf.corpora import performances, readers, solos
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item
from mircrf.corpora.listings import read_listing
from mircrf.io.beats import BEAT_SUFFIXES
from mircrf.io.notes import NOTE_SUFFIXES
from mircrf.io.romantext import ROMANTEXT_SUFFIXES
from mircrf.io.scores import SCORE_SUFFIXES
from mircrf.io.segments import ANNOTATION_SUFFIXES, table_chords
from mircrf.io.tables import FILE_COLUMNS, Table
from mircrf.music.segment import Segment

# MIDI comes last, as beside a score it may be the performance.
_SCORE_SUFFIXES = sorted(SCORE_SUFFIXES, key=lambda end: end in (".mid", ".midi", ".rmi", ".kar"))
# For each task, the suffixes and the reader of each file that lies beside the audio.
_BESIDE: dict[str, dict[str, tuple[Sequence[str], Callable[[File], Any]]]] = {
    "chords": {"chords": (ANNOTATION_SUFFIXES, readers.chords)},
    "beats": {"beats": (BEAT_SUFFIXES, readers.beats)},
    # Beside a table of onsets, MIDI is the score.
    "notes": {"notes": ((".notes.csv", ".onsets.csv", *NOTE_SUFFIXES), readers.transcription)},
    "alignment": {
        "score": (_SCORE_SUFFIXES, readers.score),
        "onsets": ((".onsets.csv", ".match", ".csv"), readers.onsets),
    },
}


def folder(download: Download, task: str) -> list[Item]:
    """A .csv or a .txt may hold anything, so only the `task` says what to read it as."""
    if task == "harmony":
        return list(with_index(download, _analysed_scores(download), by_id=True))
    if task == "alignment" and (listed := performances.indexed(download)):
        return listed
    found = download.recordings()
    if task == "instruments":
        return list(with_index(download, solos.by_folder(found, has_sources=False)))
    # Any other task's labels are segments, in a file such as song.sections.lab.
    beside = _BESIDE.get(task, {task: ((f".{task}.lab",), readers.segments)})
    for role, (suffixes, reader) in beside.items():
        files = download.beside([item.path for item in found], suffixes)
        own = {path: file.read_as(reader) for path, file in files.items()}
        found = [item.with_files(**{role: own.get(item.path)}) for item in found]
    indexed = with_index(download, map(performances.with_match, found), every=task == "keys")
    found = list(map(performances.by_score, indexed))
    # Only the first suffix of the last role is surely a label, to report if it has no audio.
    labels = download.find(rf"[^/]*/(.+){re.escape(suffixes[0])}", reader)
    heard = {item.id for item in found}
    return found + [Item(name, {role: labels[name]}) for name in sorted(labels.keys() - heard)]


def unlabelled(download: Download) -> list[Item]:
    found = (item.with_files(beats=File.holding("no beats", [])) for item in download.recordings())
    return list(with_index(download, found))


def labelled_by(download: Download, table: Path) -> list[Item]:
    """The audio whose chords a table of `id,start,end,label` gives."""
    listing, rows, found = read_listing(table, "id,start,end,label"), defaultdict(list), []
    column = listing.column(["id", *FILE_COLUMNS])
    for row in listing.rows:
        rows[row(column)].append(row)
    for item in download.recordings():
        if own := rows.get(item.id):
            content = repr([row.cells for row in (listing.header, *own)]).encode()
            labels = File(str(table), content, partial(_chords, Table(listing.header, own)))
            found.append(item.with_files(chords=labels))
    return list(with_index(download, found))


def _chords(table: Table, file: File) -> list[Segment]:
    return table_chords(table, file.name)


def with_index(
    download: Download, found: Iterable[Item], *, by_id: bool = False, every: bool = False
) -> Iterator[Item]:
    """Add what an index.csv says: one beside the audio by its stem, or one at the top `by_id`.

    An index beside unlabelled audio may serve another purpose, and is read only for `every` item.
    """
    index = cache(download.index)
    for item in found:
        row = index(".").get(item.id, {}) if by_id else {}
        if not row and "audio" in item.files and (every or len(item.files) > 1):
            row = index(download.name_of(item.path.parent)).get(item.path.stem, {})
        if row.get("key") and "keys" not in item.files:  # which holds throughout
            item = item.with_files(keys=File.holding(item.id, [Segment(0, math.inf, row["key"])]))
        group = row.get("group") or row.get("artist") or item.group()
        yield replace(
            item,
            groups={"group": "", **item.groups, **row} | {"group": group} if row else item.groups,
            genre=row.get("genre") or item.genre,
            split=row.get("split") or item.split,
        )


def _analysed_scores(download: Download) -> list[Item]:
    """Scores with RomanText of the same stem."""
    names = sorted(download.names(*SCORE_SUFFIXES))
    analyses = download.beside([download.folder / name for name in names], ROMANTEXT_SUFFIXES)
    scores = download.files(map(download.name_of, analyses))
    found = {
        posixpath.splitext(name)[0]: scores[name].read_as(readers.analysed, analyses[path])
        for name in names
        if (path := download.folder / name) in analyses
    }
    return [Item(stem, {"analysis": file}) for stem, file in found.items()]
