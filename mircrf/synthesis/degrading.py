"""Make clean audio sound recorded: a room, uneven equipment and noise. Timing is untouched."""

from dataclasses import dataclass

import numpy as np
from scipy import signal


@dataclass(frozen=True)
class Conditions:
    """The chance of each fault, and how strong some are."""

    overdrive: float = 0.25
    muffling: float = 0.0
    room: float = 1.0
    codec: float = 0.0
    colour: float = 1.0  # scales the gain of each octave
    lowest_cut: float = -1.0  # octaves above 30 Hz where the cut in the bass may start
    body: float = 0.0  # decibels of narrow resonances, as of another violin of the same kind
    wettest: float = 2.0  # decibels of the room over the direct sound
    noise: tuple[float, float] = (15, 60)  # decibels below the sound


ROUGH = Conditions()
# Mild enough to keep a timbre.
MILD = Conditions(0, 0.2, 0.7, 0.4, colour=0.8, lowest_cut=-3, wettest=8, noise=(25, 80))


def degrade(
    samples: np.ndarray, rate: int, rng: np.random.Generator, conditions: Conditions = ROUGH
) -> np.ndarray:
    """Apply a random draw of overdrive, equalisation, reverberation, noise and a codec."""
    if conditions.overdrive and rng.random() < conditions.overdrive:
        samples = np.tanh(samples / max(float(samples.std()), 1e-9) * rng.uniform(0.2, 1.0))
    response = _minimum_phase(_equaliser(rate, conditions, rng))
    if rng.random() < conditions.room:
        response = signal.fftconvolve(_room(rate, conditions.wettest, rng), response)
    samples = signal.oaconvolve(samples, response.astype(np.float32))[: len(samples)]
    samples = _with_noise(samples, conditions.noise, rng)
    return _through_opus(samples, rate, rng) if rng.random() < conditions.codec else samples


def applause(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Bursts of coloured noise at random times, with a deviation of 1."""
    claps = (rng.random(length) < rng.uniform(15, 150) / rate) * rng.random(length)
    envelope = signal.lfilter([1.0], [1.0, -np.exp(-100 / rate)], claps) + 0.02
    noise = signal.lfilter([1.0, -1.0], [1.0, -1.5, 0.65], rng.standard_normal(length)) * envelope
    return np.asarray(noise / noise.std(), np.float32)


def _with_noise(
    samples: np.ndarray, decibels_below: tuple[float, float], rng: np.random.Generator
) -> np.ndarray:
    hiss = rng.standard_normal(len(samples), dtype=np.float32)
    noise = signal.lfilter([1.0], [1.0, -rng.uniform(0, 0.98)], hiss)
    level = 10 ** (-rng.uniform(*decibels_below) / 20)
    samples += noise * (max(samples.std(), 1e-9) / noise.std() * level)
    return np.asarray(0.9 * samples / max(float(np.abs(samples).max()), 1e-9), np.float32)


def _room(rate: int, wettest: float, rng: np.random.Generator) -> np.ndarray:
    """The direct sound, then noise that dies by 60 dB within the reverberation time."""
    length = int(rate * rng.uniform(0.2, 2.2))
    response = rng.standard_normal(length) * 10 ** (-3 * np.arange(length) / length)
    response *= 10 ** (rng.uniform(-18, wettest) / 20) / np.linalg.norm(response)
    response[0] = 1
    return response


def _equaliser(rate: int, conditions: Conditions, rng: np.random.Generator) -> np.ndarray:
    """Decibels at frequencies 10 Hz apart: a gain for each octave, resonances, and cuts."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(2 * (rate // 20), 1 / rate), 1) / 30)
    decibels = np.interp(octaves, np.arange(10), rng.normal(0, 4, 10))
    decibels -= 12 * np.clip(rng.uniform(conditions.lowest_cut, 2) - octaves, 0, 3)
    resonances = rng.normal(0, conditions.body * rng.random(), 72)
    decibels = conditions.colour * decibels + np.interp(octaves, np.arange(72) / 8, resonances)
    if rng.random() < conditions.muffling:
        decibels -= 40 * np.clip(octaves - rng.uniform(6.7, 8), 0, 1)
    return decibels


def _minimum_phase(decibels: np.ndarray) -> np.ndarray:
    """The filter with these gains that lags least."""
    length = len(decibels) - 1
    cepstrum = np.fft.irfft(decibels * np.log(10) / 20)
    cepstrum[1:length] *= 2
    cepstrum[length + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:length]


def _through_opus(samples: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    import av
    import soxr

    encoder, decoder = (av.AudioCodecContext.create("libopus", mode) for mode in ("w", "r"))
    encoder.sample_rate, encoder.layout, encoder.format = rate, "mono", "flt"
    encoder.bit_rate, decoder.layout = int(rng.uniform(16_000, 32_000)), "mono"
    encoder.options = {"application": "lowdelay", "compression_level": "1"}
    frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
    frame.sample_rate = rate
    packets = [*encoder.encode(frame), *encoder.encode(None)]
    parts = (part for packet in packets for part in decoder.decode(packet))
    decoded = np.hstack([part.to_ndarray() for part in parts])
    return np.resize(soxr.resample(decoded[0] / np.float32(2**15), 48000, rate), len(samples))
