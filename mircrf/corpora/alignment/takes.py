"""A performance as audio: plain for testing, or a varied excerpt with its notes for training."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from mircrf.corpora.augmentation import degrade
from mircrf.corpora.rendering import render
from mircrf.errors import InputError
from mircrf.io.alignments import Onsets
from mircrf.io.midi import midi_notes, parse_midi
from mircrf.music.note import Note
from mircrf.music.score import Score

_PEDAL = 64
_LEAD_SECONDS = 1.5
_PIANOS = (0, 0, 1)
_PLUCKED_AND_KEYED = (4, 6, 11, 19, 21, 24, 25, 46)
# General MIDI programs for the bass, tenor, alto and soprano registers.
_BOWED_AND_BLOWN = (
    (42, 43, 48, 57, 58, 70),
    (41, 42, 48, 52, 60, 66, 70, 71),
    (40, 41, 48, 52, 65, 69, 71),
    (40, 40, 40, 56, 68, 71, 73),
)
_REGISTER_BOUNDS = (52, 61, 70)


class Take(NamedTuple):
    """A time `t` of the performance is `t * stretch + offset` here, `shift` semitones higher."""

    samples: np.ndarray
    notes: list[Note]
    stretch: float = 1.0
    offset: float = 0.0
    shift: int = 0


def plain_take(midi: bytes, name: str, font: Path, rate: int) -> Take:
    notes = [note._replace(program=0) for note in midi_notes(parse_midi(midi, name))]
    return Take(render(notes, font, rate=rate), notes)


def varied_take(
    midi: bytes, name: str, font: Path, rate: int, seconds: float, rng: np.random.Generator
) -> Take:
    """A random excerpt, on random instruments, in a random key, tempo and room."""
    family = rng.choice(["piano", "keyed", "ensemble"], p=[0.45, 0.1, 0.45])
    parsed = parse_midi(midi, name)
    if family != "piano":
        for event in (event for track in parsed.tracks for event in track):
            if event.is_cc(_PEDAL):
                event.value = 0
    played = midi_notes(parsed)
    is_ensemble = family == "ensemble"
    stretch = rng.uniform(1.0, 1.9) if is_ensemble else rng.uniform(0.85, 1.15)
    if is_ensemble:
        programs = [int(rng.choice(choices)) for choices in _BOWED_AND_BLOWN]
    else:
        programs = 4 * [int(rng.choice(_PIANOS if family == "piano" else _PLUCKED_AND_KEYED))]
    first = rng.uniform(0, max(played[-1].start - seconds / stretch, 0))
    offset, shift = _LEAD_SECONDS - first * stretch, int(rng.integers(-3, 4))
    legato = rng.uniform(0.02, 0.12) if is_ensemble else 0.0

    notes = []
    for note in played:
        if first <= note.start < first + seconds / stretch:
            pitch = int(np.clip(note.pitch + shift, 0, 127))
            register = int(np.digitize(pitch, _REGISTER_BOUNDS)) if is_ensemble else 0
            end = min(note.end * stretch + offset + legato, _LEAD_SECONDS + seconds + 0.5)
            velocity = (note.velocity + 80) // 2 if is_ensemble else note.velocity
            start = note.start * stretch + offset
            notes.append(Note(start, end, pitch, velocity, programs[register], register))
    notes = _released_in_time(notes)
    samples = render(notes, font, rate=rate, rng=rng)
    if rng.random() < 0.4:
        lead = int(0.8 * _LEAD_SECONDS * rate)
        samples[:lead] += applause(lead, rate, rng)[: len(samples)] * samples.std()
    if rng.random() < 0.85:
        samples = degrade(samples, rate, rng)
    return Take(samples, notes, stretch, offset, shift)


def recorded_take(
    samples: np.ndarray,
    score: Score,
    truth: Onsets,
    rate: int,
    seconds: float,
    rng: np.random.Generator,
) -> Take:
    """A random excerpt. Its notes last as written, at the usual tempo of the recording."""
    written = defaultdict(list)
    for note in score.notes:
        written[round(note.quarter, 2)].append(note)
    order = np.argsort(truth.seconds, kind="stable")
    gaps, steps = np.diff(truth.seconds[order]), np.diff(truth.quarters[order])
    quarter = np.median(gaps[steps > 0] / steps[steps > 0]) if (steps > 0).any() else 0.5
    starts = truth.seconds[truth.seconds <= truth.seconds.max() - seconds]
    first = max(int((rng.choice(starts) if len(starts) else truth.seconds.min()) * rate) - rate, 0)
    excerpt, offset = samples[first : first + int(seconds * rate)], -first / rate
    notes = [
        Note(start, start + quarter * note.duration, note.pitch)
        for row in order
        if 0 <= (start := float(truth.seconds[row] + offset)) < len(excerpt) / rate
        for note in written[round(float(truth.quarters[row]), 2)]
        if not note.grace and (truth.pitches is None or note.pitch == truth.pitches[row])
    ]
    if not notes:
        raise InputError(f"{score.name}: no true onset falls on both a note and the recording")
    return Take(excerpt, notes, offset=offset)


def applause(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Bursts of coloured noise at random times, with a deviation of 1."""
    claps = (rng.random(length) < rng.uniform(15, 150) / rate) * rng.random(length)
    envelope = signal.lfilter([1.0], [1.0, -np.exp(-100 / rate)], claps) + 0.02
    noise = signal.lfilter([1.0, -1.0], [1.0, -1.5, 0.65], rng.standard_normal(length)) * envelope
    return np.asarray(noise / noise.std(), np.float32)


def _released_in_time(notes: list[Note]) -> list[Note]:
    """End each note by the next of its pitch, which its release would otherwise silence."""
    next_start: dict[int, float] = {}
    mended = []
    for note in reversed(notes):
        mended.append(note._replace(end=min(note.end, next_start.get(note.pitch, np.inf))))
        next_start[note.pitch] = note.start
    return mended[::-1]
