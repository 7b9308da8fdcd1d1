"""Make clean audio sound recorded: a room, uneven equipment and noise. Timing is untouched."""

import numpy as np
from scipy import signal


def degrade(samples: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Apply a random draw of overdrive, reverberation, equalisation and noise."""
    samples = samples / max(float(samples.std()), 1e-9)
    if rng.random() < 0.25:
        samples = np.tanh(samples * rng.uniform(0.2, 1.0))
    response = signal.fftconvolve(_room(rate, rng), _minimum_phase(_tone(rate, rng)))
    samples = signal.oaconvolve(samples, response.astype(np.float32))[: len(samples)]
    return _with_noise(samples, (15, 60), rng)


def rerecord(samples: np.ndarray, rate: int, body: float, rng: np.random.Generator) -> np.ndarray:
    """Like `degrade`, but mild enough to keep a timbre, at times dry and at times through a codec.

    `body` is the size in decibels of narrow resonances, as of another violin of the same kind.
    """
    decibels = 0.8 * _tone(rate, rng, lowest_cut=-3)
    octaves = _octaves(rate)
    decibels += np.interp(octaves, np.arange(0, 9, 0.125), rng.normal(0, body * rng.random(), 72))
    if rng.random() < 0.2:
        decibels -= 40 * np.clip(octaves - rng.uniform(6.7, 8), 0, 1)
    response = _minimum_phase(decibels)
    if rng.random() < 0.7:
        response = signal.fftconvolve(_room(rate, rng, wettest=8), response)
    samples = signal.oaconvolve(samples, response.astype(np.float32))[: len(samples)]
    samples = _with_noise(samples, (25, 80), rng)
    return _through_opus(samples, rate, rng) if rng.random() < 0.4 else samples


def _with_noise(
    samples: np.ndarray, decibels_below: tuple[float, float], rng: np.random.Generator
) -> np.ndarray:
    hiss = rng.standard_normal(len(samples), dtype=np.float32)
    noise = signal.lfilter([1.0], [1.0, -rng.uniform(0, 0.98)], hiss)
    samples += noise * (
        max(samples.std(), 1e-9) / noise.std() * 10 ** (-rng.uniform(*decibels_below) / 20)
    )
    return np.asarray(0.9 * samples / max(float(np.abs(samples).max()), 1e-9), np.float32)


def _room(rate: int, rng: np.random.Generator, wettest: float = 2) -> np.ndarray:
    """The direct sound, then noise that dies by 60 dB within the reverberation time."""
    length = int(rate * rng.uniform(0.2, 2.2))
    response = rng.standard_normal(length) * 10 ** (-3 * np.arange(length) / length)
    response *= 10 ** (rng.uniform(-18, wettest) / 20) / np.linalg.norm(response)
    response[0] = 1
    return response


def _octaves(rate: int) -> np.ndarray:
    """Frequencies 10 Hz apart, in octaves above 30 Hz."""
    return np.log2(np.maximum(np.fft.rfftfreq(2 * (rate // 20), 1 / rate), 1) / 30)


def _tone(rate: int, rng: np.random.Generator, lowest_cut: float = -1) -> np.ndarray:
    """Decibels at `_octaves`: a random gain for each octave, and a cut in the bass."""
    octaves = _octaves(rate)
    decibels = np.interp(octaves, np.arange(10), rng.normal(0, 4, 10))
    return decibels - 12 * np.clip(rng.uniform(lowest_cut, 2) - octaves, 0, 3)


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
    decoded = np.hstack(
        [part.to_ndarray() for packet in packets for part in decoder.decode(packet)]
    )
    return np.resize(soxr.resample(decoded[0] / np.float32(2**15), 48000, rate), len(samples))
