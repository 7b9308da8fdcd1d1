"""BPS-FH: Beethoven's first movements as lists of notes, with their analyses in spreadsheets."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError, MircrfError
from mircrf.music.chord import QUALITIES, Chord, pitch_class
from mircrf.music.passage import Passage
from mircrf.music.timeline import Timeline

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10))
_QUALITIES = {"M": "maj", "m": "min", "a": "aug", "d": "dim", "M7": "maj7", "m7": "min7"}
_QUALITIES |= {"D7": "7", "d7": "dim7", "h7": "hdim7"}
# Above the flat sixth degree, in the order in which the corpus counts inversions.
_AUGMENTED_SIXTHS = {"It": (10, 0, 4), "Gr": (10, 0, 4, 7), "Fr": (6, 10, 0, 4)}


def bps_fh(download: Download) -> list[Item]:
    sheets = {n: download.find(rf"([^/]+)/{n}\.xlsx") for n in ("chords", "dBeats", "beats")}
    found = []
    for name, notes in download.find(r"([^/]+)/notes\.csv").items():
        # A sheet that is missing is named when the piece is read.
        folder = Path(notes.name).parent
        own = (sheets[n].get(name, File.at(folder / f"{n}.xlsx")) for n in sheets)
        found.append(Item(name, {"analysis": notes.read_as(_analysed, *own)}))
    return found


def _analysed(
    notes: File, chords: File, downbeats: File, beats: File
) -> tuple[Passage, list[Timeline]]:
    try:
        table = np.genfromtxt(io.BytesIO(notes.content()), delimiter=",", usecols=range(4), ndmin=2)
        starts, pitches, steps, durations = table[table[:, 3] > 0].T
        rows = _rows(chords)
        origin, end = min(starts.min(), rows[0][0]), (starts + durations).max()
        changes = [(row[0] - origin, *_reading(*row[2:7])) for row in rows]
        firsts, every = (np.array([r[0] for r in _rows(f)], float) for f in (downbeats, beats))
        bars = np.array(list(_bars(firsts, every, origin, end)))
    except (zipfile.BadZipFile, KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{notes.name}: not laid out as BPS-FH is ({error!r})") from error
    # Middle C is 60 in semitones and 60 in letters.
    fifths = 7 * (pitches - 60) - 12 * (steps - 60)
    fermatas = np.zeros(len(starts), bool)
    starts = starts - origin
    passage = Passage(starts, starts + durations, pitches.astype(int), fifths, fermatas, bars)
    return passage, [Timeline.of(changes, rows[-1][1] - origin)]


def _rows(file: File) -> list[Any]:
    try:
        import openpyxl  # type: ignore[import-untyped]
    except ImportError as error:
        raise MircrfError("reading BPS-FH needs openpyxl: pip install 'mircrf[train]'") from error
    book = openpyxl.load_workbook(io.BytesIO(file.content()), read_only=True, data_only=True)
    return [row for row in book.worksheets[0].values if row and row[0] is not None]


def _bars(
    downbeats: np.ndarray, beats: np.ndarray, origin: float, end: float
) -> Iterator[tuple[float, ...]]:
    """Two of the lists of downbeats stop early; the usual bar fills what they leave."""
    usual, unit = mode(np.diff(downbeats)), mode(np.diff(beats))
    first = [downbeats[0] - usual] * int(origin < downbeats[0])
    for start, stop in pairwise([*first, *downbeats, max(end, downbeats[-1] + usual)]):
        full = stop - start if stop - start <= 2 * usual else usual
        beat = 1.5 if unit < 1 and full in (3, 6) else unit
        for downbeat in np.arange(start, stop, full) - origin:
            yield max(downbeat, 0), downbeat, full, beat


def _reading(key: str, degree: Any, quality: str, inversion: int, figure: str) -> tuple[int, str]:
    tonic = pitch_class(key[0].upper() + key[1:].replace("+", "#").replace("-", "b"))
    minor = key[0].islower()
    own, _, target = str(degree).partition("/")
    local = tonic + (_semitones(target, minor) if target else 0)
    if quality == "a6":
        root, tones = local + 8, _AUGMENTED_SIXTHS[figure[:2]]
    else:
        tones = QUALITIES[_QUALITIES[quality]]
        root = local + (11 if own == "7" and quality[0] in "dh" else _semitones(own, minor))
    chord = Chord(root % 12, frozenset(tones), tones[int(inversion) % len(tones)])
    return 2 * tonic + minor, chord.harte()


def _semitones(degree: str, minor: bool) -> int:
    """An accidental alters the major scale's degree."""
    semitones = _SCALES[minor and degree.isdigit()][int(re.sub(r"\D", "", degree)) - 1]
    return semitones + degree.startswith("+") - degree.startswith("-")
