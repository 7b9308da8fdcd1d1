"""Improvise a phrase on a bank of notes, with the slurs, swells and vibrato of a player."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import soxr
from scipy import signal

from mircrf.features.timbre import SAMPLE_RATE
from mircrf.synthesis.banks import RATE, Habits, Sample

_STEPS = (-12, -7, -5, -4, -3, -2, -2, -2, -1, -1, 0, 1, 1, 2, 2, 2, 3, 4, 5, 7, 12)
_CHORD_STEPS = (-19, -17, -12, -12, -9, -8, -7, -5, -4, -3)


class Stroke(NamedTuple):
    start: float
    seconds: float
    pitch: float
    previous: float | None  # the pitch that it is slurred from


def melody(
    lowest: float, highest: float, seconds: float, rng: np.random.Generator
) -> Iterator[Stroke]:
    beat, slurs = np.exp(rng.uniform(np.log(0.12), np.log(2.2))), rng.beta(0.8, 0.6)
    detached = rng.uniform(0.45, 1)
    time, pitch, previous = 0.0, lowest + (highest - lowest) * rng.beta(1.5, 1.7), None
    while time < seconds:
        length = min(
            max(beat * rng.choice([0.5, 1, 1, 1, 2, 3]) * rng.lognormal(0, 0.1), 0.08), 3.8
        )
        slurred = rng.random() < slurs
        yield Stroke(time, length if slurred else length * detached, pitch, previous)
        previous = pitch if slurred else None
        time += length + (not slurred and rng.random() < 0.1) * rng.uniform(0.1, 0.4)
        step = rng.choice(_STEPS)
        pitch += step if lowest <= pitch + step <= highest else -step
        pitch = min(max(pitch, lowest), highest)


def wander(count: int, spacing: float, rng: np.random.Generator) -> np.ndarray:
    """A random curve of about unit size, which turns every `spacing` points."""
    corners = rng.standard_normal(int(count / spacing) + 2)
    return np.interp(np.arange(count) / spacing, np.arange(len(corners)), corners)


def improvise(
    bank: Sequence[Sample], habits: Habits, seconds: float, rng: np.random.Generator
) -> np.ndarray:
    """A phrase at `SAMPLE_RATE`."""
    pitches = np.array([sample.pitch for sample in bank])
    track = np.zeros(int(seconds * RATE), np.float32)
    vibrato = habits.vibrato * rng.random() * (rng.random() < 0.7)
    chords, ringing = (
        rng.random() * (rng.random() < (0.2 if habits.sustains else 0.75)),
        rng.uniform(0, 1.5) * rng.integers(2),
    )
    softness = habits.mellowing * rng.beta(0.7, 1) * (rng.random() < 0.8)
    roughness = 10 ** rng.uniform(-2.7, -1)
    for stroke in melody(pitches.min() - 1, pitches.max() + 1, seconds, rng):
        together = [stroke.pitch]
        if habits.most_notes > 1 and rng.random() < chords:
            steps = rng.choice(_CHORD_STEPS, rng.integers(1, habits.most_notes))
            together += list(stroke.pitch + steps)
        for pitch in together:
            sample = bank[np.abs(pitches - pitch + rng.normal(0, 1.2, len(bank))).argmin()]
            # A gap in the bank is jumped, as a far transposition would be another instrument.
            shift = np.fmod(pitch - sample.pitch, 4)
            if habits.sustains:
                wave = _sustained(sample.wave, shift, stroke, vibrato, habits.slides, rng)
            else:
                times = np.arange(int((stroke.seconds + ringing + 0.1) * RATE))
                wave = _faded(_read(sample.wave, times * 2 ** (shift / 12)), 0, 0.1)
            hertz = 440 * 2 ** ((sample.pitch + shift - 69) / 12)
            wave = _mellowed(wave, hertz, softness, habits.sustains, rng)
            if habits.sustains:  # Breath or bow, which a looped sample has lost.
                wave *= 1 + roughness * wander(len(wave), rng.uniform(15, 150), rng)
            place = track[int((stroke.start + rng.uniform(0, 0.015)) * RATE) :][: len(wave)]
            place += wave[: len(place)] * rng.lognormal(0, 0.2 if habits.sustains else 0.4)
    return np.asarray(soxr.resample(track, RATE, SAMPLE_RATE))


def _sustained(
    wave: np.ndarray,
    shift: float,
    stroke: Stroke,
    vibrato: float,
    slides: float,
    rng: np.random.Generator,
) -> np.ndarray:
    overlap = rng.uniform(0.02, 0.07)
    times = np.arange(0, stroke.seconds + overlap, 1 / RATE, dtype=np.float32)
    swing = np.sin(2 * np.pi * rng.uniform(4.6, 6.8) * times + rng.uniform(0, 7))
    swing *= np.minimum(times / rng.uniform(0.02, 0.4), 1) * vibrato * rng.uniform(0.6, 1.2)
    bend = shift + swing + wander(len(times), 0.1 * RATE, rng) * rng.uniform(0, 0.04)
    start, fade_in = 0.0, 0.004
    if stroke.previous is not None:
        start, fade_in = min(rng.uniform(0.03, 0.4) * RATE, len(wave) / 4), overlap
        if rng.random() < slides:
            distance = np.clip(stroke.previous - stroke.pitch, -3, 3)
            bend += distance * np.exp(-times / rng.uniform(0.02, 0.06))
    swell = wander(len(times), 0.5 * RATE, rng) * rng.uniform(0, 0.3)
    swell += swing / (vibrato + 0.1) * rng.uniform(-0.4, 0.4)
    note = _read(wave, start + np.cumsum(np.exp2(bend / 12)))
    return _faded(note * np.exp(swell[: len(note)]), fade_in, overlap)


def _mellowed(
    wave: np.ndarray, hertz: float, softness: float, sustains: bool, rng: np.random.Generator
) -> np.ndarray:
    """Played softly: duller, and more so before a note has spoken or once a string dies away."""
    if softness < 0.05 or not len(wave):
        return wave
    times = np.arange(len(wave)) / RATE
    if sustains:
        force = wander(len(wave), 0.4 * RATE, rng) / 3 - np.exp(-times / rng.uniform(0.01, 0.1))
    else:
        force = -times * rng.uniform(0, 1)
    pole = np.exp(-2 * np.pi * max(hertz, 250) * rng.uniform(1, 2) / RATE)
    dull = signal.lfilter([(1 - pole) ** 2], [1, -2 * pole, pole**2], wave)
    dull *= wave.std() / (dull.std() + 1e-9)
    brightness = np.exp(5 * softness * np.minimum(force - 0.7, 0))
    return (dull + brightness * (wave - dull)) * brightness**0.2


def _read(wave: np.ndarray, positions: np.ndarray) -> np.ndarray:
    positions = positions[positions < len(wave) - 1]
    below = positions.astype(int)
    return wave[below] + (wave[below + 1] - wave[below]) * (positions - below)


def _faded(wave: np.ndarray, rise: float, fall: float) -> np.ndarray:
    for seconds, end in ((rise, wave), (fall, wave[::-1])):
        count = min(int(seconds * RATE), len(wave))
        end[:count] *= np.sin(np.linspace(0, np.pi / 2, count))
    return wave
