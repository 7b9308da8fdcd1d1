"""Synthesised drums and clicks. A sound font has one kit; this draws a new one each time."""

from collections.abc import Sequence

import numpy as np

from mircrf.music.note import Note
from mircrf.synthesis.grooves import CLICK, CRASH, TOMS

_KICKS, _SNARES, _RINGING = (35, 36), (37, 38, 39, 40), (46, 51)


def play_drums(
    notes: Sequence[Note], length: int, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """`length` samples of General MIDI drum notes."""
    kit = {pitch: _sound(pitch, rate, rng) for pitch in sorted({note.pitch for note in notes})}
    samples = np.zeros(length, np.float32)
    for note in notes:
        stretch = samples[round(note.start * rate) :][: len(kit[note.pitch])]
        stretch += (note.velocity / 100) ** 2 * kit[note.pitch][: len(stretch)]
    return samples


def _sound(pitch: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    time = np.arange(rate) / rate

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def tone(hertz: float, decay: float, sweep: float = 0.0) -> np.ndarray:
        glide = hertz * (1 + sweep * np.exp(-time / spread(0.008, 0.04)))
        return np.sin(2 * np.pi * np.cumsum(glide) / rate) * np.exp(-time / decay)

    def noise(hertz: float, decay: float) -> np.ndarray:
        octaves = np.log2(np.maximum(np.fft.rfftfreq(rate, 1 / rate), 1) / hertz)
        shape = np.exp(-0.5 * (octaves / rng.uniform(0.4, 1.3)) ** 2)
        band = np.fft.irfft(np.fft.rfft(rng.standard_normal(rate)) * shape, rate)
        return band / (2 * band.std()) * np.exp(-time / decay)

    if pitch in _KICKS:
        sound = tone(spread(40, 80), spread(0.03, 0.25), rng.uniform(0.3, 3))
        sound += spread(0.03, 0.6) * noise(spread(500, 4000), spread(0.003, 0.02))
    elif pitch in _SNARES:
        sound = rng.uniform(0, 0.7) * tone(spread(150, 320), spread(0.015, 0.07), 0.3)
        sound += spread(0.3, 1) * noise(spread(900, 4000), spread(0.015, 0.12))
    elif pitch in TOMS:
        sound = (
            0.7 * tone(3 * pitch * spread(0.6, 1.2), spread(0.06, 0.2), 0.5) + noise(1500, 0.01) / 4
        )
    elif pitch in (CLICK, CLICK + 1):
        hertz, decay = spread(500, 2500) * (1 + pitch - CLICK), spread(0.0003, 0.03)
        sound = (tone if rng.random() < 0.6 else noise)(hertz, decay) * (1 + pitch - CLICK)
    else:
        decay = (
            0.3
            if pitch == CRASH
            else spread(0.05, 0.2)
            if pitch in _RINGING
            else spread(0.008, 0.05)
        )
        sound = spread(0.12, 0.5) * noise(spread(4000, 9000), decay)
    return (sound * (1 - time)).astype(np.float32)
