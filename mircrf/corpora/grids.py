"""The beats of notes: from written bars, or from a table, and checked against what is struck."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.items import File
from mircrf.errors import InputError
from mircrf.io.scores.midi import midi_score
from mircrf.music.beat import Beat
from mircrf.music.note import Note
from mircrf.music.score import Bar

# The ways to count a bar, by the upper number of its time signature, the usual one first.
_COUNTS = {2: (2, 4), 3: (3,), 4: (4, 2), 5: (5,), 6: (2,), 7: (7,), 9: (3,), 12: (4,)}
_EASY_TEMPOS, _USABLE_TEMPOS = (52, 185), (36, 270)
_NEAR_SECONDS = 0.035
_FEWEST_BEATS = 16


class UnfitError(InputError):
    """The files are sound, but no beats can be trusted to come from them."""


def numbered(times: np.ndarray, positions: np.ndarray) -> list[Beat]:
    return list(map(Beat, times.tolist(), positions.tolist()))


def beat_grid(
    bars: Sequence[Bar], quarter_seconds: float, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The quarter and the bar position of each beat. Short bars are pickups, or lead to one."""
    quarters, positions = [], []
    for index, bar in enumerate(bars):
        upper, end = round(bar.full / bar.beat_length), bar.start + bar.length
        ways = _COUNTS.get(upper, (upper,))
        tempos = {way: 60 * way / (bar.full * quarter_seconds) for way in ways}
        beats = next((w for w in ways if _EASY_TEMPOS[0] <= tempos[w] <= _EASY_TEMPOS[1]), ways[0])
        played = end - bars[index - 1].start if index else 0
        is_pickup = played <= bar.full + 1e-6 and bar.length < bar.full - 1e-6
        downbeat = end - bar.full if is_pickup else bar.start
        for beat in range(beats):
            if bar.start - 1e-6 <= (quarter := downbeat + beat * bar.full / beats) < end - 1e-6:
                quarters.append(quarter)
                positions.append(beat + 1)
    steps = Counter(np.round(np.diff(quarters), 4)).most_common(1)
    tempo = 60 / (steps[0][0] * quarter_seconds) if steps else 0
    if not _USABLE_TEMPOS[0] <= tempo <= _USABLE_TEMPOS[1]:
        raise UnfitError(f"{name}: its written beat is too slow or too fast to tap")
    return np.array(quarters), np.array(positions)


def sequenced_beats(file: File) -> list[Beat]:
    """Of MIDI that was written on a grid, under the right time signatures."""
    midi = readers.midi(file)
    if not any(event.type == "time_signature" for track in midi.tracks for event in track):
        raise UnfitError(f"{file.name}: has no time signature")
    score = midi_score(midi, file.name)
    end = max((note.quarter + note.duration for note in score.notes), default=0) or 1
    quarters, positions = beat_grid(score.bars, score.seconds(np.array([end]))[0] / end, file.name)
    quarters, positions = quarters[quarters < end], positions[quarters < end]
    return checked(score.seconds(quarters), positions, readers.notes(file), file.name)


def checked(times: np.ndarray, positions: np.ndarray, notes: list[Note], name: str) -> list[Beat]:
    """Refuse a grid that the notes ignore, or whose bars seem to start on another beat."""
    if len(times) < _FEWEST_BEATS:
        raise UnfitError(f"{name}: has fewer than {_FEWEST_BEATS} beats")
    starts = np.sort([note.start for note in notes])
    before, after = (np.searchsorted(starts, times + side * _NEAR_SECONDS) for side in (-1, 1))
    struck = after - before
    by_position = np.bincount(positions, struck) / np.bincount(positions).clip(1)
    if (struck > 0).mean() < 0.55 or by_position[1] < 0.95 * by_position.max():
        raise UnfitError(f"{name}: the notes do not follow the bars")
    return numbered(times, positions)


def moved_to_notes(file: File, table: File) -> list[Beat]:
    """RWC's notes run some 30 ms ahead of the beats of its recordings, and unevenly."""
    beats, starts = table.read(), np.array([note.start for note in readers.notes(file)])
    times = np.array([beat.time for beat in beats])
    for reach in (2 * _NEAR_SECONDS, _NEAR_SECONDS):
        gaps = [starts[np.abs(starts - time) < reach] - time for time in times]
        heard = np.flatnonzero([len(near) for near in gaps])
        if len(heard) < max(len(times) / 2, 1):
            raise UnfitError(f"{file.name}: the notes do not follow the beats")
        shifts = [np.median(gaps[index]) for index in heard]
        local = np.interp(times, times[heard], shifts)
        times = times + (local if reach == _NEAR_SECONDS else np.median(shifts))
    return numbered(times.clip(0), np.array([beat.position for beat in beats]))


def performed_beats(table: File, score: File) -> list[Beat]:
    """The score's beats, placed by a table that aligns its notes through any repeats."""
    columns = ("unfolded_quarter", "score_quarter", "seconds")
    rows = [[row[column] for column in columns] for row in table.rows(*columns)]
    try:
        places, quarters, played = np.asarray_chkfinite(rows, float).T
    except ValueError as error:
        raise InputError(f"{table.name}: expected numbers for {', '.join(columns)}") from error
    # Each distinct moment as played, where it is written, and when its notes were struck.
    unfolded, firsts, moment = np.unique(places, return_index=True, return_inverse=True)
    written = quarters[firsts]
    seconds = np.maximum.accumulate(np.bincount(moment, played) / np.bincount(moment))
    bars = readers.score(score).bars
    quarters, positions = beat_grid(bars, np.ptp(seconds) / np.ptp(unfolded), table.name)
    # Wherever the player jumps to a repeat, the grid is laid down again.
    jumps = np.flatnonzero(np.abs(np.diff(unfolded - written)) > 1e-2) + 1
    times, kept = [], []
    for first, stop in zip([0, *jumps], [*jumps, len(unfolded)], strict=True):
        moved = quarters + unfolded[first] - written[first]
        end = unfolded[stop] - 1e-2 if stop < len(unfolded) else unfolded[-1]
        inside = (moved >= unfolded[first] - 1e-2) & (moved <= end)
        times.append(np.interp(moved[inside], unfolded, seconds))
        kept.append(positions[inside])
    beats, numbers = np.concatenate(times), np.concatenate(kept)
    apart = np.diff(beats, prepend=-1) > 0.1
    return numbered(beats[apart], numbers[apart])
