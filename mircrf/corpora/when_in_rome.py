"""When in Rome: Roman numeral analyses, with a score beside them or in music21's corpus."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from mircrf.corpora.files import corpus_files
from mircrf.corpora.records import Piece, Track, digest_of
from mircrf.errors import InputError
from mircrf.io.text import decode_text
from mircrf.music.chord import UNKNOWN_CHORD, chord_from_notes
from mircrf.music.note import Note
from mircrf.music.segment import Segment

_QUARTER_SECONDS = 0.75
_MAX_BARS = 64  # parsing is slow, and many pieces teach more than long ones


def tracks(folder: Path) -> list[Track]:
    files = corpus_files(folder, "analysis.txt", "score.mxl", "remote.json")
    found = []
    for name, analysis in files.items():
        piece = name.removesuffix("/analysis.txt")
        if piece == name:
            continue
        score = files.get(f"{piece}/score.mxl") or _chorale(
            files.get(f"{piece}/remote.json", b"{}")
        )
        if score:
            title = piece.rpartition("Corpus/")[2] if piece.count("Corpus/") == 1 else piece[7:]
            # Some chorales are numbered twice, so the score itself names the group.
            group, digest = digest_of(score), digest_of(score, analysis)
            found.append(Track(title, group, digest, partial(_load, title, score, analysis)))
    return found


def _chorale(remote: bytes) -> bytes | None:
    from music21.common import getCorpusFilePath

    name = re.fullmatch(r"bach/[\w.-]+\.mxl", json.loads(remote).get("remote_score_music21") or "")
    path = name and getCorpusFilePath() / name[0]
    return path.read_bytes() if path and path.is_file() else None


def _load(name: str, packed_score: bytes, analysis: bytes) -> Piece:
    from music21 import converter, exceptions21

    try:
        with warnings.catch_warnings(action="ignore"):
            score = converter.parseData(_opening_bars(packed_score), format="musicxml")
            numerals = converter.parseData(_opening_lines(analysis, name), format="romanText")
            notes = sorted(_notes(score))
            changes = dict(_changes(numerals, score))
    except (exceptions21.Music21Exception, zipfile.BadZipFile, ValueError) as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{name}: music21 cannot read it ({cause})") from error
    end = max(note.end for note in notes)
    times = [*sorted(time for time in changes if time < end), end]
    chords = [Segment(start, stop, changes[start]) for start, stop in pairwise(times)]
    return Piece(chords, notes, "chorale" if "Chorales" in name else "chamber")


def _opening_bars(packed_score: bytes) -> str:
    with zipfile.ZipFile(io.BytesIO(packed_score)) as archive:
        name = next(name for name in archive.namelist() if re.fullmatch(r"[^/]*xml", name))
        xml = decode_text(archive.read(name), name)
    bar = re.compile(r'<measure [^>]*?number="(\d+)".*?</measure>', re.DOTALL)
    return bar.sub(lambda match: match[0] if int(match[1]) <= _MAX_BARS else "", xml)


def _opening_lines(analysis: bytes, name: str) -> str:
    text = decode_text(analysis, name)
    bars = re.finditer(r"^m(\d+)", text, re.MULTILINE)
    return text[: next((bar.start() for bar in bars if int(bar[1]) > _MAX_BARS), len(text))]


def _notes(score: Any) -> Iterator[Note]:
    for part, staff in enumerate(score.parts):
        tied: dict[int, Note] = {}
        for item in staff.flatten().getElementsByClass(["Note", "Chord"]):
            if "Harmony" in item.classes or not item.quarterLength:
                continue
            start = float(item.offset) * _QUARTER_SECONDS
            end = start + float(item.quarterLength) * _QUARTER_SECONDS
            for head in getattr(item, "notes", [item]):
                pitch = head.pitch.midi
                note = tied.pop(pitch, Note(start, end, pitch, part=part))
                if note.end < start - 1e-6:  # a tie that led nowhere
                    yield note
                    note = note._replace(start=start)
                if head.tie and head.tie.type != "stop":
                    tied[pitch] = note._replace(end=end)
                else:
                    yield note._replace(end=end)
        yield from tied.values()


def _changes(numerals: Any, score: Any) -> Iterator[tuple[float, str]]:
    """Place each numeral by bar number and beat, which survives pickups and split bars."""
    downbeats: dict[int, float] = {}
    for bar in score.parts[0].getElementsByClass("Measure"):
        downbeats.setdefault(bar.number, float(bar.offset - bar.paddingLeft))
    for bar in numerals.parts[0].getElementsByClass("Measure"):
        for numeral in bar.notesAndRests if bar.number in downbeats else ():
            quarter = downbeats[bar.number] + float(numeral.offset + bar.paddingLeft)
            yield max(quarter, 0) * _QUARTER_SECONDS, _label(numeral)


def _label(numeral: Any) -> str:
    if not getattr(numeral, "pitches", ()):
        return UNKNOWN_CHORD
    notes = frozenset(pitch.pitchClass for pitch in numeral.pitches)
    return chord_from_notes(notes, numeral.bass().pitchClass, numeral.root().pitchClass).harte()
