"""A singer made of a source and a filter, since sound fonts hold only choirs on one vowel."""

import numpy as np
from scipy import ndimage, signal

from mircrf.features.timbre import SAMPLE_RATE
from mircrf.synthesis.sampler import melody, wander

# The first three formants of a man's vowels, in round hertz. The last two rows are nasals.
_VOWELS = np.array([
    [280, 2250, 2950], [400, 2000, 2600], [540, 1800, 2500], [660, 1700, 2400], [730, 1100, 2450],
    [570, 850, 2400], [430, 800, 2500], [310, 850, 2250], [500, 1400, 2450], [640, 1200, 2400],
    [260, 1100, 2300], [260, 1600, 2600],
])  # fmt: skip
_STEP, _WINDOW = 128, 512
_STEP_RATE = SAMPLE_RATE / _STEP


def sing(seconds: float, rng: np.random.Generator) -> np.ndarray:
    steps, height = int(seconds * _STEP_RATE) + 1, rng.random()
    pitch, formants = np.zeros(steps), np.zeros((steps, 3))
    voiced, hiss = np.zeros(steps), np.zeros(steps)
    for stroke in melody(43 + 16 * height, 62 + 18 * height, seconds, rng):
        first, length = int(stroke.start * _STEP_RATE), int(stroke.seconds * _STEP_RATE) + 1
        consonant = slice(
            first, first + min(int(rng.uniform(0.03, 0.12) * _STEP_RATE), length // 2)
        )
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
