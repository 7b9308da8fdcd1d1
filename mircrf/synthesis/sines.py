"""Notes as sums of sines, and drums as shaped noise, so that no sample library is needed."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from mircrf.music.note import DRUMS, Note
from mircrf.storage.atomic import atomic_writer

RATE = 22050
# General MIDI's numbers: programs for `Note.program`, and pitches for the program DRUMS.
PIANO, ORGAN, GUITAR, BASS, VIOLIN, TRUMPET, CLARINET, FLUTE = 0, 19, 24, 32, 40, 56, 71, 73
KICK, SNARE, HAT = 36, 38, 42

_RELEASE_SECONDS = 0.05
_VIBRATO_HERTZ = 5.5
_PEAK = 0.8


class Timbre(NamedTuple):
    """The amplitude of each harmonic, their `decay` per second, and the `attack` in seconds."""

    harmonics: tuple[float, ...]
    decay: float = 0.0
    attack: float = 0.005
    vibrato: float = 0.0  # semitones either way


def plucked(brightness: float, decay: float) -> Timbre:
    """Each harmonic is `brightness` times the one below."""
    return Timbre(tuple(brightness**number for number in range(1, 9)), decay)


TIMBRES = {
    PIANO: plucked(0.55, 1.2),
    GUITAR: plucked(0.65, 2.0),
    BASS: plucked(0.6, 1.0),
    ORGAN: Timbre((0.35, 0.3, 0.1, 0.2, 0.0, 0.05, 0.0, 0.08), attack=0.015),
    VIOLIN: Timbre(tuple(0.4 / number for number in range(1, 13)), attack=0.05, vibrato=0.2),
    TRUMPET: Timbre((0.15, 0.25, 0.3, 0.25, 0.18, 0.12, 0.08, 0.04), attack=0.025),
    CLARINET: Timbre((0.45, 0.02, 0.3, 0.03, 0.15, 0.02, 0.06), attack=0.03),
    FLUTE: Timbre((0.55, 0.12, 0.04), attack=0.06, vibrato=0.1),
}


def tone(pitch: float, seconds: float, timbre: Timbre, rate: int = RATE) -> np.ndarray:
    """One note, at a MIDI pitch that need not be whole."""
    time = np.arange(int(seconds * rate)) / rate
    # Slices of one long note serve every length, which saves most of the sines.
    held = _held(pitch, timbre, rate, max(int(np.ceil(seconds)), 1))[: len(time)]
    return held * np.minimum((seconds - time) / _RELEASE_SECONDS, 1)


@lru_cache(maxsize=256)
def _held(pitch: float, timbre: Timbre, rate: int, seconds: int) -> np.ndarray:
    time = np.arange(seconds * rate) / rate
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    sway = 2 * np.pi * _VIBRATO_HERTZ
    phase = (
        2 * np.pi * hertz * (time + (2 ** (timbre.vibrato / 12) - 1) * np.sin(sway * time) / sway)
    )
    wave = np.zeros(len(time))
    for number, level in enumerate(timbre.harmonics, start=1):
        if level and number * hertz < rate / 2:
            wave += level * np.sin(number * phase) * np.exp(-timbre.decay * number**0.5 * time)
    return (wave * np.minimum(time / timbre.attack, 1)).astype(np.float32)


def drum(pitch: int, rng: np.random.Generator, rate: int = RATE) -> np.ndarray:
    """One stroke of the KICK or the SNARE; any other pitch is the HAT."""
    time = np.arange(rate // 5) / rate
    noise = rng.standard_normal(len(time) + 1)
    if pitch == KICK:
        falling = 2 * np.pi * (50 * time + 2.5 * (1 - np.exp(-40 * time)))
        return 1.5 * np.sin(falling) * np.exp(-25 * time) + 0.2 * noise[1:] * np.exp(-300 * time)
    if pitch == SNARE:
        return (0.45 * noise[1:] + 0.5 * np.sin(2 * np.pi * 185 * time)) * np.exp(-30 * time)
    return 0.12 * np.diff(noise) * np.exp(-80 * time)


def synthesise(
    notes: Sequence[Note], seconds: float | None = None, *, rate: int = RATE, detune: float = 0.0
) -> np.ndarray:
    """The mix, `detune` semitones sharp. It lasts `seconds`, or until 0.5 s after the last note.

    A program that is not in TIMBRES is played on the PIANO.
    """
    if seconds is None:
        seconds = max((note.end for note in notes), default=0.0) + 0.5
    rng = np.random.default_rng(0)
    mix = np.zeros(round(seconds * rate))
    for note in notes:
        if note.program == DRUMS:
            sound = drum(note.pitch, rng, rate)
        else:
            timbre = TIMBRES.get(note.program, TIMBRES[PIANO])
            sound = tone(note.pitch + detune, note.end - note.start, timbre, rate)
        span = mix[round(note.start * rate) :][: len(sound)]
        span += note.velocity / 127 * sound[: len(span)]
    return (mix * _PEAK / (np.abs(mix).max(initial=0) or 1)).astype(np.float32)


def write_audio(path: Path, samples: np.ndarray, rate: int = RATE) -> None:
    """16 bits, in the format that the suffix names, such as .wav or .flac. Folders are made."""
    with atomic_writer(path) as stream:
        soundfile.write(stream, samples, rate, "PCM_16", format=path.suffix[1:])
