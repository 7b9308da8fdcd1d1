"""A plain folder of audio, with beats in a file of the same stem and perhaps an index.csv."""

import csv
import io
import re
from functools import partial
from pathlib import Path

import numpy as np

from mircrf.corpora.beats.records import BeatRecording, BeatTrack
from mircrf.corpora.records import digest_of
from mircrf.errors import InputError
from mircrf.features.rhythm import SAMPLE_RATE
from mircrf.io.audio import audio_files, load_audio
from mircrf.io.beats import BEAT_SUFFIXES, read_beats
from mircrf.io.text import read_text

_HEADER = re.compile(r'(?im)^(.*[,;\t])?[ "]*id[ "]*([,;\t].*)?$')


def labelled_tracks(folder: Path) -> list[BeatTrack]:
    found = []
    for audio in audio_files(folder):
        beside = (audio.with_suffix(suffix) for suffix in BEAT_SUFFIXES)
        if labels := next(filter(Path.is_file, beside), None):
            found.append(_track(folder, audio, labels))
    return found


def unlabelled_tracks(folder: Path) -> list[BeatTrack]:
    return [_track(folder, audio, None) for audio in audio_files(folder)]


def read_index(folder: Path) -> dict[str, dict[str, str]]:
    """The rows of the folder's index.csv by their id, if it has one."""
    if not (folder / "index.csv").is_file():
        return {}
    text = read_text(folder / "index.csv")
    # A title may stand above the header.
    if not (header := _HEADER.search(text)):
        raise InputError(f"{folder / 'index.csv'}: no line names an 'id' column")
    text = text[header.start() :]
    rows = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    columns = [name.strip().lower() for name in next(rows, [])]
    records = (dict(zip(columns, map(str.strip, row), strict=False)) for row in rows)
    return {record.get("id", ""): record for record in records}


def _track(folder: Path, audio: Path, labels: Path | None) -> BeatTrack:
    row = read_index(audio.parent).get(audio.stem, {})
    return BeatTrack(
        audio.relative_to(folder).with_suffix("").as_posix(),
        digest_of(audio.read_bytes(), labels.read_bytes() if labels else b""),
        partial(_load, audio, labels),
        row.get("group") or row.get("artist", ""),
        row.get("genre", ""),
        row.get("split", ""),
    )


def _load(audio: Path, labels: Path | None) -> BeatRecording:
    beats = read_beats(labels) if labels else []
    return BeatRecording(
        load_audio(audio, None, rate=SAMPLE_RATE),
        np.array([beat.time for beat in beats], float),
        np.array([beat.position or 0 for beat in beats], int),
    )
