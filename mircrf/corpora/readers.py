"""The formats that several corpora share, each as a reader of a `File`."""

import tempfile
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np

from mircrf.corpora.items import File
from mircrf.errors import InputError
from mircrf.io.alignments import Onsets, parse_onsets
from mircrf.io.audio import load_audio
from mircrf.io.beats import parse_beats, read_beats
from mircrf.io.midi import midi_notes, parse_midi
from mircrf.io.notes import parse_notes
from mircrf.io.romantext import parse_romantext
from mircrf.io.romantext_placing import place_analysis
from mircrf.io.scores import parse_score
from mircrf.io.segments import parse_chords, parse_segments
from mircrf.io.tables import unnamed_table
from mircrf.music.beat import Beat
from mircrf.music.key import Key
from mircrf.music.note import Note
from mircrf.music.passage import Passage
from mircrf.music.score import Score
from mircrf.music.segment import Segment
from mircrf.music.timeline import UNKNOWN_KEY, Timeline

LOW_RATE = 4000  # enough to see that a recording decodes, and how long it is


def audio(file: File, rate: int = LOW_RATE) -> np.ndarray:
    if isinstance(file.source, Path):
        return load_audio(file.source, None, rate=rate)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, Path(file.name).name)).write_bytes(file.source)
        return load_audio(path, None, rate=rate)


def midi(file: File) -> mido.MidiFile:
    return _parsed_midi(file.content(), file.name)


def score(file: File) -> Score:
    return _parsed_score(file.content(), file.name)


# Several roles of an item may come from one file.
_parsed_midi, _parsed_score = lru_cache(1)(parse_midi), lru_cache(1)(parse_score)


def notes(file: File, *, pedal: bool = True) -> list[Note]:
    if not (found := midi_notes(midi(file), pedal=pedal)):
        raise InputError(f"{file.name}: has no notes")
    return found


def transcription(file: File) -> list[Note]:
    """The notes of a recording."""
    if not (found := parse_notes(file.content(), file.name)):
        raise InputError(f"{file.name}: has no notes")
    return found


def analysed(file: File, *analyses: File) -> tuple[Passage, list[Timeline]]:
    """A score in any format, with its analyses in RomanText."""
    parsed = [parse_romantext(one.text(), one.name, strict=False) for one in analyses]
    written = score(file)
    return Passage.of(written), [place_analysis(analysis, written.bars) for analysis in parsed]


def key_segments(times: Sequence[float], keys: Sequence[int]) -> list[Segment]:
    """From the keys of a `Timeline`, and the seconds that bound them."""
    changes = [n for n in range(len(keys)) if not n or keys[n] != keys[n - 1]]
    return [
        Segment(times[first], times[end], str(Key(keys[first] // 2, bool(keys[first] % 2))))
        for first, end in pairwise([*changes, len(keys)])
        if keys[first] != UNKNOWN_KEY
    ]


def chords(file: File) -> list[Segment]:
    return parse_chords(file.text(), file.name)


def segments(file: File) -> list[Segment]:
    return parse_segments(file.text(), file.name)


def onsets(file: File) -> Onsets:
    found = parse_onsets(file.text(), file.name)
    if not len(found.seconds):
        raise InputError(f"{file.name}: has no onsets")
    return found


def beats(file: File) -> list[Beat]:
    if isinstance(file.source, Path):
        return read_beats(file.source)
    return parse_beats(file.text(), file.name)


def some_beats(file: File) -> list[Beat]:
    if not (found := parse_beats(file.text(), file.name)):
        raise InputError(f"{file.name}: has no beats")
    return found


def counted_beats(times: Sequence[float], downbeats: Sequence[bool], name: str) -> list[Beat]:
    """Beats numbered from each downbeat. Those before the first have no position."""
    if not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError(f"{name}: expected beats at times that start from 0 and rise")
    found, position = [], None
    for time, is_downbeat in zip(times, downbeats, strict=True):
        position = 1 if is_downbeat else position and position + 1
        found.append(Beat(float(time), position))
    return found


def numbers(file: File, columns: int, meaning: str) -> np.ndarray:
    """The first `columns` of a table with no header; `meaning` names them in errors."""
    if not (rows := unnamed_table(file.text(), file.name, columns).rows):
        raise InputError(f"{file.name}: expected {meaning} on each line")
    values = [row.number(column, meaning) for row in rows for column in range(columns)]
    return np.reshape(values, (-1, columns))
