"""One player: a sampler that plays given strokes or improvises, and a synthetic singer."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import soxr
from scipy import ndimage, signal

from mircrf.features.timbre import SAMPLE_RATE
from mircrf.synthesis.banks import RATE, Habits, Sample

_STEPS = (-12, -7, -5, -4, -3, -2, -2, -2, -1, -1, 0, 1, 1, 2, 2, 2, 3, 4, 5, 7, 12)
_CHORD_STEPS = (-19, -17, -12, -12, -9, -8, -7, -5, -4, -3)
# The first three formants of a man's vowels, in round hertz. The last two rows are nasals.
_VOWELS = np.array([
    [280, 2250, 2950], [400, 2000, 2600], [540, 1800, 2500], [660, 1700, 2400], [730, 1100, 2450],
    [570, 850, 2400], [430, 800, 2500], [310, 850, 2250], [500, 1400, 2450], [640, 1200, 2400],
    [260, 1100, 2300], [260, 1600, 2600],
])  # fmt: skip
_STEP, _WINDOW = 128, 512
_STEP_RATE = SAMPLE_RATE / _STEP


class Stroke(NamedTuple):
    start: float
    seconds: float
    pitch: float
    previous: float | None  # the pitch that it is slurred from
    gain: float = 1.0


def melody(
    lowest: float, highest: float, seconds: float, rng: np.random.Generator
) -> Iterator[Stroke]:
    beat, slurs = np.exp(rng.uniform(np.log(0.12), np.log(2.2))), rng.beta(0.8, 0.6)
    detached = rng.uniform(0.45, 1)
    time, pitch, previous = 0.0, lowest + (highest - lowest) * rng.beta(1.5, 1.7), None
    while time < seconds:
        length = beat * rng.choice([0.5, 1, 1, 1, 2, 3]) * rng.lognormal(0, 0.1)
        length = min(max(length, 0.08), 3.8)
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
    pitches, strokes = np.array([sample.pitch for sample in bank]), []
    chords = rng.random() * (rng.random() < (0.2 if habits.sustains else 0.75))
    ringing = 0 if habits.sustains else rng.uniform(0, 1.5) * rng.integers(2)
    for stroke in melody(pitches.min() - 1, pitches.max() + 1, seconds, rng):
        together = [stroke.pitch]
        if habits.most_notes > 1 and rng.random() < chords:
            steps = rng.choice(_CHORD_STEPS, rng.integers(1, habits.most_notes))
            together += list(stroke.pitch + steps)
        for pitch in together:
            # A gap in the bank is jumped, as a far transposition would be another instrument.
            nearest = pitches[np.abs(pitches - pitch).argmin()]
            played = nearest + np.fmod(pitch - nearest, 4)
            start = stroke.start + rng.uniform(0, 0.015)
            gain = rng.lognormal(0, 0.2 if habits.sustains else 0.4)
            previous = stroke.previous and stroke.previous + played - pitch
            strokes.append(Stroke(start, stroke.seconds + ringing, played, previous, gain))
    return play(strokes, bank, habits, seconds, rng)


def play(
    strokes: Iterable[Stroke],
    bank: Sequence[Sample],
    habits: Habits,
    seconds: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The sampler: `seconds` at `SAMPLE_RATE`, with a vibrato and a touch of its own."""
    pitches = np.array([sample.pitch for sample in bank])
    track = np.zeros(int(seconds * RATE), np.float32)
    vibrato = habits.vibrato * rng.random() * (rng.random() < 0.7)
    softness = habits.mellowing * rng.beta(0.7, 1) * (rng.random() < 0.8)
    roughness = 10 ** rng.uniform(-2.7, -1)
    for stroke in strokes:
        sample = bank[np.abs(pitches - stroke.pitch + rng.normal(0, 1.2, len(bank))).argmin()]
        shift = stroke.pitch - sample.pitch
        if habits.sustains:
            wave = _sustained(sample.wave, shift, stroke, vibrato, habits.slides, rng)
        else:
            times = np.arange(int((stroke.seconds + 0.1) * RATE))
            wave = _faded(_read(sample.wave, times * 2 ** (shift / 12)), 0, 0.1)
        hertz = 440 * 2 ** ((stroke.pitch - 69) / 12)
        wave = _mellowed(wave, hertz, softness, habits.sustains, rng)
        if habits.sustains:  # Breath or bow, which a looped sample has lost.
            wave *= 1 + roughness * wander(len(wave), rng.uniform(15, 150), rng)
        place = track[int(stroke.start * RATE) :][: len(wave)]
        place += wave[: len(place)] * stroke.gain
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


def spoken(
    lowest: float, highest: float, seconds: float, rng: np.random.Generator
) -> Iterator[Stroke]:
    """In place of a melody: syllables of any length, in phrases that fall in pitch."""
    time, pace = 0.0, rng.uniform(0.14, 0.24)
    while True:
        for fall in np.linspace(0, rng.uniform(1, 6), rng.integers(2, 16)):
            if time >= seconds:
                return
            length, pitch = pace * rng.lognormal(0, 0.4), lowest + 4 - fall + rng.normal(0, 1.5)
            yield Stroke(time, length * rng.uniform(0.6, 1), pitch, None)
            time += length
        time += rng.uniform(0.1, 0.9)


def sing(
    seconds: float, rng: np.random.Generator, line: Callable[..., Iterator[Stroke]] = melody
) -> np.ndarray:
    """A source and a filter, since sound fonts hold only choirs on one vowel."""
    steps, height = int(seconds * _STEP_RATE) + 1, rng.random()
    pitch, formants = np.zeros(steps), np.zeros((steps, 3))
    voiced, hiss = np.zeros(steps), np.zeros(steps)
    for stroke in line(43 + 16 * height, 62 + 18 * height, seconds, rng):
        first, length = int(stroke.start * _STEP_RATE), int(stroke.seconds * _STEP_RATE) + 1
        closure = min(int(rng.uniform(0.03, 0.12) * _STEP_RATE), length // 2)
        consonant = slice(first, first + closure)
        if not pitch.any():  # the voice is ready before it starts
            pitch[:], formants[:] = stroke.pitch, _VOWELS[0]
        pitch[first:] = stroke.pitch + rng.normal(0, 0.2)
        voiced[first : first + length] = rng.lognormal(0, 0.3)
        for share in (0, rng.uniform(0.5, 2)):  # the second makes a diphthong, or comes too late
            formants[first + int(share * length) :] = _VOWELS[rng.integers(10)]
        pitch[consonant] -= rng.uniform(0, 2) * (stroke.previous is None)
        if (kind := rng.random()) < 0.3:
            voiced[consonant], hiss[consonant] = 0, rng.lognormal(-2.7, 0.7)
        elif kind < 0.6:
            voiced[consonant], formants[consonant] = 0.4, _VOWELS[rng.integers(10, 12)]
    swing = np.sin(np.cumsum(rng.uniform(4.8, 6.5) + 0.3 * wander(steps, 40, rng)) / 20)
    pitch = ndimage.gaussian_filter1d(pitch, rng.uniform(2, 6))
    pitch += swing * rng.random() ** 2 * np.clip(0.6 + 0.4 * wander(steps, 70, rng), 0, 1)
    pitch += wander(steps, 15, rng) * rng.uniform(0.03, 0.2) + wander(steps, 2, rng) * 0.04
    formants = np.hstack([formants, np.tile(rng.normal([3400, 4400, 5500, 6500], 180), (steps, 1))])
    formants = ndimage.gaussian_filter1d(formants, 3, axis=0) * (1 + 0.2 * height)
    voiced = ndimage.gaussian_filter1d(voiced, 2) * np.exp(0.25 * wander(steps, 25, rng))
    wave = _through_tract(_glottis(pitch, rng), formants * rng.lognormal(0, 0.05, 7), rng)
    treble = signal.butter(2, rng.uniform(2000, 5000), "high", fs=SAMPLE_RATE, output="sos")
    noise = signal.sosfilt(treble, rng.standard_normal(len(wave)))
    wave = wave * _per_sample(voiced) + noise * _per_sample(hiss)
    return wave[: int(seconds * SAMPLE_RATE)].astype(np.float32)


def _per_sample(curve: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(len(curve) * _STEP) / _STEP, np.arange(len(curve)), curve)


def _glottis(pitch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Equal partials up to the top of the band, with breath."""
    cycles = 440 * 2 ** ((_per_sample(pitch) - 69) / 12) / SAMPLE_RATE
    half_phase, count = np.pi * (np.cumsum(cycles) % 1) + 1e-9, np.floor(0.5 / cycles)
    pulses = (np.sin((2 * count + 1) * half_phase) / np.sin(half_phase) - 1) / np.sqrt(2 * count)
    breath = np.diff(rng.standard_normal(len(cycles) + 1))
    return pulses + breath * 10 ** rng.uniform(-1.3, 0)


def _through_tract(
    source: np.ndarray, formants: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Filter by resonances that move, keeping the loudness steady."""
    transform = signal.ShortTimeFFT.from_window("hann", SAMPLE_RATE, _WINDOW, _WINDOW - _STEP)
    hertz = transform.f[:, None]
    gain = (1 + (hertz / rng.uniform(100, 400)) ** 2) ** -rng.uniform(0.3, 0.9)
    for centre in formants.T:
        width = (70 + centre / 25) * rng.uniform(0.8, 2)
        gain = gain * centre**2 / np.hypot(centre**2 - hertz**2, width * hertz)
    gain *= 1 + (hertz / 3800) ** 6  # for the resonances above the band
    spectra = transform.stft(source)
    spectra *= gain[:, np.clip(np.arange(spectra.shape[1]) - 1, 0, len(formants) - 1)]
    spectra /= np.linalg.norm(spectra, axis=0) + 1e-9
    wave = transform.istft(spectra, k1=len(source))
    return wave / wave.std()
