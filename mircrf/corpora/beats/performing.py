"""One of many possible takes of a piece or a recording, with its beats moved to match."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr

from mircrf.corpora.augmentation import degrade
from mircrf.corpora.beats.drum_machine import play_drums
from mircrf.corpora.beats.grooves import MACHINE_DRUMS, drums
from mircrf.corpora.beats.records import BeatPiece, BeatRecording
from mircrf.corpora.beats.styles import STYLES
from mircrf.corpora.rendering import render
from mircrf.features.rhythm import SAMPLE_RATE
from mircrf.music.note import DRUMS, Note

Generator = np.random.Generator

# General MIDI programs, counted from 0 and repeated to make them likelier.
_COMPING = (0, 0, 0, 1, 4, 5, 24, 25, 25, 26, 27, 29, 30)
_SINGING = (22, 40, 52, 53, 53, 54, 65, 85)
_BASSES = (32, 33, 34, 35, 38)
# For low, middle and high notes.
_ENSEMBLES = (
    (0, 0, 0), (0, 0, 0), (1, 1, 1), (6, 6, 6), (24, 24, 24), (48, 48, 48), (48, 48, 48),
    (42, 41, 40), (42, 41, 40), (43, 48, 40), (70, 71, 73), (45, 48, 68), (58, 60, 56), (0, 0, 40),
)  # fmt: skip
_POP_DRUMMING = ("ballad", "ballad", "strummed", "hip hop", "rock")
_TEMPO_RANGE = (50, 215)


def replay(recording: BeatRecording, rng: Generator) -> BeatRecording:
    """The recording at another speed and pitch, and perhaps in another room."""
    speed = round(float(np.exp(rng.uniform(-0.18, 0.18))), 2)
    samples = soxr.resample(recording.samples, SAMPLE_RATE * speed, SAMPLE_RATE, "LQ")
    if rng.random() < 0.6:
        samples = degrade(samples, SAMPLE_RATE, rng)
    return BeatRecording(samples, recording.times / speed, recording.positions)


def perform(piece: BeatPiece, sound_font: Path, seconds: float, rng: Generator) -> BeatRecording:
    """Render at most `seconds` of the piece, with a random draw of instruments and timing."""
    piece = _retimed(_excerpt(piece, 2 * seconds, rng), rng)
    piece = _excerpt(replace(piece, notes=_scored(piece, rng)), seconds, rng)
    notes = _humanised(piece.notes, rng)
    machine = [note for note in notes if note.program == MACHINE_DRUMS]
    sampled = [note for note in notes if note.program != MACHINE_DRUMS]
    length = int(SAMPLE_RATE * min(seconds, max((note.end for note in notes), default=0) + 1))
    samples = play_drums(machine, length, SAMPLE_RATE, rng)
    if sampled:
        band = render(sampled, sound_font, rate=SAMPLE_RATE, rng=rng)[:length]
        samples *= rng.lognormal(-0.3, 0.5) * band.std() / max(samples.std(), 1e-9)
        samples[: len(band)] += band
    if rng.random() < (0.85 if sampled else 0.4):
        samples = degrade(samples, SAMPLE_RATE, rng)
    heard = piece.times < length / SAMPLE_RATE
    return BeatRecording(samples, piece.times[heard], piece.positions[heard])


def _excerpt(piece: BeatPiece, seconds: float, rng: Generator) -> BeatPiece:
    first = max(piece.times[0], min((note.start for note in piece.notes), default=0)) - 0.2
    start = rng.uniform(first, max(piece.times[-1] - seconds, first))
    notes = [
        note._replace(start=note.start - start, end=min(note.end - start, seconds))
        for note in piece.notes
        if start <= note.start < start + seconds
    ]
    inside = (piece.times >= start) & (piece.times < start + seconds)
    return replace(
        piece, notes=notes, times=piece.times[inside] - start, positions=piece.positions[inside]
    )


def _retimed(piece: BeatPiece, rng: Generator) -> BeatPiece:
    """Another tempo, which may drift as a band's does or sway as a soloist's."""
    tempo = 60 / np.median(np.diff(piece.times))
    if piece.scoring == "pop piano":
        # The files do not keep the songs' tempos, so busier ones are played slower.
        onsets = len({round(note.start, 1) for note in piece.notes}) / len(piece.times)
        wanted = 135 / max(onsets, 1) ** 0.5 * rng.lognormal(0, 0.12)
    else:
        wanted = tempo * rng.lognormal(0, 0.08 * (piece.scoring != "as written"))
    drift = rng.choice([0, 0.003, 0.008, 0.025], p=[0.4, 0.3, 0.22, 0.08])
    knots = np.arange(0, piece.times[-1] + 10, 60 / tempo)
    wander = np.convolve(rng.normal(0, drift, len(knots)), 0.85 ** np.arange(20))[: len(knots)]
    steps = 60 / np.clip(wanted, *_TEMPO_RANGE) * np.exp(wander)
    return piece.warped(knots, np.cumsum(steps) - steps[0])


def _scored(piece: BeatPiece, rng: Generator) -> list[Note]:
    if piece.scoring == "band":
        return _band(piece.notes, rng)
    if piece.scoring == "pop piano":
        return _pop_group(piece, rng)
    if piece.scoring == "classical":
        programs = _ENSEMBLES[rng.integers(len(_ENSEMBLES))]
        longest = np.inf if programs[0] < 8 else rng.uniform(0.4, 1.5)  # only keyboards have pedals
        return [
            note._replace(
                program=programs[(note.pitch >= 52) + (note.pitch >= 67)],
                end=min(note.end, note.start + longest),
            )
            for note in piece.notes
            if note.program != DRUMS
        ]
    return piece.notes


def _band(notes: list[Note], rng: Generator) -> list[Note]:
    """Swap some instruments and drop others. Flutes stand in for singers in RWC."""
    swaps = {program: int(rng.choice(_COMPING)) for program in range(32) if rng.random() < 0.4}
    swaps |= dict.fromkeys(range(32, 40), int(rng.choice(_BASSES)))
    swaps |= dict.fromkeys(range(72, 80), int(rng.choice(_SINGING)))
    swaps[DRUMS] = MACHINE_DRUMS if rng.random() < 0.35 else DRUMS
    dropped = {program for program in range(DRUMS, 128) if rng.random() < 0.2}
    kept = [note for note in notes if note.program not in dropped]
    return [
        note._replace(program=swaps.get(note.program, note.program), velocity=note.velocity + 15)
        for note in (kept if len(kept) > len(notes) / 3 else notes)
    ]


def _pop_group(piece: BeatPiece, rng: Generator) -> list[Note]:
    """Share a piano arrangement among a bass, a comping instrument and a singer."""
    comping = int(rng.choice(_COMPING))
    bass, singer = (
        int(rng.choice(p)) if rng.random() < 0.65 else comping for p in (_BASSES, _SINGING)
    )
    notes = []
    for note in piece.notes:
        if note.pitch >= 64 and note.velocity >= 85:  # melodies are played high and loud
            sung = note._replace(pitch=note.pitch - 12, end=min(note.end, note.start + 0.7))
            notes.append(sung._replace(program=singer, start=note.start + rng.normal(0, 0.015)))
        else:
            notes.append(note._replace(program=bass if note.pitch < 48 else comping))
    if rng.random() < 0.45:
        times = piece.times[np.argmax(piece.positions == 1) :]
        beats = np.arange(len(times))
        part = list(drums(STYLES[rng.choice(_POP_DRUMMING)], (len(times) - 1) // 4, rng))
        notes += replace(piece, notes=part).warped(beats, times).notes
    return notes


def _humanised(notes: list[Note], rng: Generator) -> list[Note]:
    shift, looseness = int(rng.integers(-3, 4)), rng.choice([0.002, 0.006, 0.012])
    voices = sorted({(note.part, note.program) for note in notes})
    gains = dict(zip(voices, rng.uniform(0.7, 1.2, len(voices)), strict=True))
    delays, accents = rng.normal(0, looseness, len(notes)), rng.normal(0, 6, len(notes))
    return [
        note._replace(
            start=max(note.start + delay, 0),
            pitch=note.pitch + shift * (note.program >= 0),
            velocity=int(min(max(note.velocity * gains[note.part, note.program] + accent, 1), 127)),
        )
        for note, delay, accent in zip(notes, delays.tolist(), accents.tolist(), strict=True)
    ]
