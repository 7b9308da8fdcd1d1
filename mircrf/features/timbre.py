"""The classic description of timbre: 47 cepstral, perceptual and temporal features a frame."""

from functools import cache

import numpy as np

from mircrf.features.spectrum import magnitude_blocks

SAMPLE_RATE = 16000
HOP = 320
FRAME_RATE = SAMPLE_RATE // HOP
_WINDOW, _MEL_BANDS, _CEPSTRA = 512, 40, 20
_OCTAVE_EDGES = (0, 125, 250, 500, 1000, 2000, 4000, 8001)
_TINY = 1e-20

NAMES = (
    *(f"mfcc{n}" for n in range(1, _CEPSTRA + 1)),
    *(f"mfcc{n}_change" for n in range(1, 7)),
    *(f"octave{n}_loudness" for n in range(1, len(_OCTAVE_EDGES))),
    *("centroid", "spread", "skewness", "kurtosis", "roll_off", "flatness", "crest", "odd_even"),
    *("zero_crossings", "wave_crest", "flux", "level_change", "level_below_peak", "tremolo"),
)


def timbre_features(samples: np.ndarray) -> np.ndarray:
    """(frames, `NAMES`) of mono samples at `SAMPLE_RATE`. No column depends on the gain."""
    blocks = magnitude_blocks(samples, window=_WINDOW, hop=HOP)
    mel, shape = (np.concatenate(part) for part in zip(*map(_spectral, blocks), strict=True))
    level = decibels(mel.sum(axis=1))
    relative = np.maximum(decibels(mel) - level[:, None], -80)
    cepstra = relative @ _cosines()
    padded = np.zeros(len(mel) * HOP, np.float32)
    padded[: len(samples)] = samples
    wave = padded.reshape(-1, HOP)
    below_peak = np.maximum(level - running_peak(level, FRAME_RATE // 2), -60)
    level_change = np.clip(change(level), -20, 20)
    temporal = (
        np.sqrt(np.diff(np.signbit(wave), axis=1).mean(axis=1)),
        decibels((wave**2).max(axis=1)) - decibels((wave**2).mean(axis=1)),
        np.log(0.1 + np.abs(change(relative)).mean(axis=1)),
        level_change,
        below_peak,
        np.log(0.05 + np.abs(change(level_change))),
    )
    return np.column_stack([cepstra, change(cepstra[:, :6]), shape, *temporal]).astype(np.float32)


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + _TINY)


def change(values: np.ndarray) -> np.ndarray:
    """The difference from the frame before."""
    return np.diff(values, axis=0, prepend=values[:1])


def running_peak(values: np.ndarray, reach: int) -> np.ndarray:
    padded = np.pad(values, reach, mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1).max(axis=1)


@cache
def mel_filters(window: int, bands: int) -> np.ndarray:
    """(Fourier bins, bands): triangles evenly spaced in mels from 30 to 7,600 Hz."""
    bins = np.log1p(np.fft.rfftfreq(window, 1 / SAMPLE_RATE) / 700)
    lowest, highest = np.log1p(np.array([30, 7600]) / 700)
    edges, step = np.linspace(lowest, highest, bands + 2, retstep=True)
    return np.maximum(1 - np.abs(bins[:, None] - edges[1:-1]) / step, 0).astype(np.float32)


@cache
def _cosines() -> np.ndarray:
    angles = np.outer(np.arange(_MEL_BANDS) + 0.5, np.arange(1, _CEPSTRA + 1)) * np.pi / _MEL_BANDS
    return np.cos(angles) * np.sqrt(2 / _MEL_BANDS)


def _spectral(magnitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mel energies; and the loudness of each octave, followed by the shape of the spectrum."""
    power = magnitudes.astype(float) ** 2 + _TINY
    hertz = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)
    share = power / power.sum(axis=1, keepdims=True)
    # Loudness grows as about the 0.23rd power of intensity.
    loudness = np.add.reduceat(share, np.searchsorted(hertz, _OCTAVE_EDGES[:-1]), axis=1) ** 0.23
    weights, octaves = np.sqrt(share), np.log2(1 + hertz / 50)
    weights /= weights.sum(axis=1, keepdims=True)
    centroid = weights @ octaves
    distance = octaves - centroid[:, None]
    spread = np.sqrt(np.vecdot(weights, distance**2))
    standard = distance / spread[:, None]
    # With the strongest partial as the first: how far its odd multiples outweigh the even ones.
    multiples = share.argmax(axis=1)[:, None] * np.arange(2, 6)
    partials = np.take_along_axis(share, multiples.clip(max=len(hertz) - 1), axis=1) + 1e-8
    shape = (
        centroid,
        spread,
        np.vecdot(weights, standard**2 * standard),
        np.log(np.vecdot(weights, (standard**2) ** 2)),
        octaves[(share.cumsum(axis=1) >= 0.99).argmax(axis=1)],
        np.log(share + 1e-10).mean(axis=1),
        np.log(share.max(axis=1)),
        np.log(partials[:, 1::2].sum(axis=1) / partials[:, ::2].sum(axis=1)),
    )
    mel = power @ mel_filters(_WINDOW, _MEL_BANDS)
    return mel, np.column_stack([loudness / loudness.sum(axis=1, keepdims=True), *shape])
