"""Make clean audio sound recorded: a room, uneven equipment and noise. Timing is untouched."""

import numpy as np
from scipy import signal


def degrade(samples: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Apply a random draw of overdrive, reverberation, equalisation and noise."""
    samples = samples / max(float(samples.std()), 1e-9)
    if rng.random() < 0.25:
        samples = np.tanh(samples * rng.uniform(0.2, 1.0))
    response = signal.fftconvolve(_room(rate, rng), _equaliser(rate, rng))
    samples = signal.oaconvolve(samples, response.astype(np.float32))[: len(samples)]
    hiss = rng.standard_normal(len(samples), dtype=np.float32)
    noise = signal.lfilter([1.0], [1.0, -rng.uniform(0, 0.98)], hiss)
    samples += noise * (samples.std() / noise.std() * 10 ** (-rng.uniform(15, 60) / 20))
    return np.asarray(0.9 * samples / max(float(np.abs(samples).max()), 1e-9), np.float32)


def _room(rate: int, rng: np.random.Generator) -> np.ndarray:
    """The direct sound, then noise that dies by 60 dB within the reverberation time."""
    length = int(rate * rng.uniform(0.2, 2.2))
    response = rng.standard_normal(length) * 10 ** (-3 * np.arange(length) / length)
    response *= 10 ** (rng.uniform(-18, 2) / 20) / np.linalg.norm(response)
    response[0] = 1
    return response


def _equaliser(rate: int, rng: np.random.Generator) -> np.ndarray:
    """A random gain for each octave and a cut in the bass, with minimum phase so as not to lag."""
    length = rate // 20
    hertz = np.maximum(np.fft.rfftfreq(2 * length, 1 / rate), 1)
    octaves = np.log2(hertz / 30)
    decibels = np.interp(octaves, np.arange(10), rng.normal(0, 4, 10))
    decibels -= 12 * np.clip(rng.uniform(-1, 2) - octaves, 0, 3)
    cepstrum = np.fft.irfft(decibels * np.log(10) / 20)
    cepstrum[1:length] *= 2
    cepstrum[length + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:length]
