"""MIDI corpora whose beats come from a table, from chord changes or from time signatures."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np

from mircrf.corpora.beats.bars import Bar, beat_grid
from mircrf.corpora.beats.records import BeatPiece, BeatTrack
from mircrf.corpora.files import corpus_files
from mircrf.corpora.records import digest_of
from mircrf.errors import InputError
from mircrf.io.beats import parse_beats
from mircrf.io.midi import midi_clock, midi_notes, parse_midi
from mircrf.io.text import decode_text
from mircrf.music.note import Note

_NEAR_SECONDS = 0.035
_FEWEST_BEATS = 16


def rwc_tracks(folder: Path) -> list[BeatTrack]:
    """RWC Popular: full-band MIDI, and the beats of the recordings that it is aligned to."""
    files = corpus_files(folder, ".mid", ".csv")
    tables = {Path(name).stem: files[name] for name in files if "beats" in Path(name).parts}
    scores = {Path(name).stem: files[name] for name in files if name.endswith(".mid")}
    return [
        BeatTrack(song, digest_of(midi, tables[song]), partial(_load_rwc, song, midi, tables[song]))
        for song, midi in scores.items()
        if song in tables
    ]


def pop909_tracks(folder: Path) -> list[BeatTrack]:
    """POP909-CL: piano arrangements whose bars need not start where the file's do."""
    return _tracks(folder, _load_pop909)


def sequenced_tracks(folder: Path) -> list[BeatTrack]:
    """Any MIDI files that were written on a grid, under the right time signatures."""
    return _tracks(folder, _load_sequenced)


def _tracks(folder: Path, load: Callable[[str, bytes], BeatPiece]) -> list[BeatTrack]:
    files = {Path(name).stem.strip(): midi for name, midi in corpus_files(folder, ".mid").items()}
    return [
        BeatTrack(name, digest_of(files[name]), partial(load, name, files[name])) for name in files
    ]


def _load_rwc(name: str, midi: bytes, table: bytes) -> BeatPiece:
    notes = midi_notes(parse_midi(midi, name))
    beats = parse_beats(decode_text(table, name), f"{name}.csv")
    times, starts = np.array([beat.time for beat in beats]), np.array([n.start for n in notes])
    # The notes run some 30 ms ahead of the table, and unevenly, so the beats move to them.
    for reach in (2 * _NEAR_SECONDS, _NEAR_SECONDS):
        gaps = [starts[np.abs(starts - time) < reach] - time for time in times]
        heard = np.flatnonzero([len(near) for near in gaps])
        if len(heard) < len(times) / 2:
            raise InputError(f"{name}: the notes do not follow the beats")
        shifts = [np.median(gaps[index]) for index in heard]
        local = np.interp(times, times[heard], shifts)
        times = times + (local if reach == _NEAR_SECONDS else np.median(shifts))
    return BeatPiece(notes, times, np.array([beat.position or 0 for beat in beats]), "band")


def _load_pop909(name: str, content: bytes) -> BeatPiece:
    midi = parse_midi(content, name)
    notes, label_part = midi_notes(midi), len(midi.tracks) - 1
    music = [note for note in notes if note.part != label_part]
    if not music:
        raise InputError(f"{name}: expected a track of music and a last one of chords")
    period = midi_clock(midi)(midi.ticks_per_beat)
    changes = np.unique([note.start / period for note in notes if note.part == label_part])
    # The downbeat is the place in the bar, in twelfths of a beat, where chords change most.
    counts = np.bincount(np.round(changes * 12).astype(int) % 48, minlength=48)
    counts = np.roll(counts, -(offset := int(counts.argmax())))
    if counts[0] < 1.25 * counts[1:].max() or counts[::12].sum() < 0.9 * counts.sum():
        raise InputError(f"{name}: the chords do not show where the bars begin")
    beats = np.arange(int(max(note.end for note in music) / period - offset / 12))
    piece = BeatPiece(music, (beats + offset / 12) * period, beats % 4 + 1, "pop piano")
    return _checked(piece, name)


def _load_sequenced(name: str, content: bytes) -> BeatPiece:
    midi = parse_midi(content, name)
    notes, clock = midi_notes(midi), midi_clock(midi)
    bars = _bars(midi)
    if not bars or not notes:
        raise InputError(f"{name}: has no time signature, or no notes")
    quarter = clock(int(bars[-1].end * midi.ticks_per_beat)) / bars[-1].end
    quarters, positions = beat_grid(bars, quarter, name)
    times = np.array([clock(place * midi.ticks_per_beat) for place in quarters])
    return _checked(BeatPiece(notes, times, positions, "classical"), name)


def _bars(midi: mido.MidiFile) -> list[Bar]:
    signatures, end = {}, 0.0
    for track in midi.tracks:
        for tick, event in zip(accumulate(event.time for event in track), track, strict=True):
            if event.type == "time_signature" and event.numerator:
                signatures[tick / midi.ticks_per_beat] = event.numerator, event.denominator
            elif event.type == "note_on":
                end = max(end, tick / midi.ticks_per_beat)
    bars = []
    starts = sorted(signatures)
    for start, stop in zip(starts, [*starts[1:], end], strict=False):
        count, unit = signatures[start]
        length = 4 * count / unit
        bars += [
            Bar(at, min(at + length, stop), count, unit) for at in np.arange(start, stop, length)
        ]
    return bars


def _checked(piece: BeatPiece, name: str) -> BeatPiece:
    """Refuse a grid that the notes ignore, or whose bars seem to start on another beat."""
    if len(piece.times) < _FEWEST_BEATS:
        raise InputError(f"{name}: has fewer than {_FEWEST_BEATS} beats")
    struck = _struck(piece.notes, piece.times)
    by_position = np.bincount(piece.positions, struck) / np.bincount(piece.positions).clip(1)
    if (struck > 0).mean() < 0.55 or by_position[1] < 0.95 * by_position.max():
        raise InputError(f"{name}: the notes do not follow the bars")
    return piece


def _struck(notes: list[Note], times: np.ndarray) -> np.ndarray:
    """How many notes start on each beat."""
    starts = np.sort([note.start for note in notes])
    before, after = (np.searchsorted(starts, times + side * _NEAR_SECONDS) for side in (-1, 1))
    return np.asarray(after - before)
