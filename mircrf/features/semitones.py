"""Two tuned semitone spectra: a long window to tell pitches apart, a short one to time attacks."""

from typing import NamedTuple

import numpy as np

from mircrf.features import FrontEnd
from mircrf.features.spectrum import hertz, magnitude_blocks, raised_cosine

SAMPLE_RATE = 16000
FRAME_RATE = 50
LOWEST_PITCH = 21
BAND_COUNT = 99
_HOP = SAMPLE_RATE // FRAME_RATE
_WINDOWS, _TUNING_WINDOW = (2048, 640), 4096
_LEVEL_SECONDS = 4
_LEAST_LEVEL = 0.1  # of the recording's loud passages, so that pauses stay quiet
_COMPRESSION = 100


class Spectra(NamedTuple):
    """(frames, bands) log magnitudes. `tuning` is in semitones above A = 440 Hz."""

    long: np.ndarray
    short: np.ndarray
    tuning: float


def frame_seconds(frames: np.ndarray) -> np.ndarray:
    return (frames + 0.5) / FRAME_RATE


def seconds_frame(seconds: np.ndarray) -> np.ndarray:
    """The inverse of `frame_seconds`; not rounded."""
    return seconds * FRAME_RATE - 0.5


def semitone_spectra(
    samples: np.ndarray, *, windows: tuple[int, int] = _WINDOWS, hop: int = _HOP, bins: int = 1
) -> Spectra:
    """With `bins` bands to a semitone, of which the middle one is in tune.

    The result does not depend on the gain, nor much on slow changes of loudness.
    """
    tuning, reach = _tuning(samples), _LEVEL_SECONDS * SAMPLE_RATE // hop // 2
    long, short = (_bands(samples, window, hop, bins, tuning) for window in windows)
    power = np.einsum("tb,tb->t", long, long, dtype=float)
    taper = np.hanning(2 * reach + 1)
    level = np.sqrt(np.convolve(power, taper / taper.sum())[reach:][: len(power)])
    level = np.maximum(
        level, max(_LEAST_LEVEL * np.quantile(level, 0.95), 1e-4 * level.max(), 1e-20)
    )
    for spectrum in (long, short):  # in place, as an hour of them is large
        spectrum *= (_COMPRESSION / level[:, None]).astype(np.float32)
        np.log1p(spectrum, out=spectrum)
    return Spectra(long, short, tuning)


def _tuning(samples: np.ndarray) -> float:
    """The phase of the ripple that semitones leave in the mean spectrum."""
    blocks = magnitude_blocks(samples, window=_TUNING_WINDOW, hop=_TUNING_WINDOW)
    total = np.sum([block.sum(axis=0, dtype=float) for block in blocks], axis=0)
    pitches = 69 + 12 * np.log2(np.arange(1, len(total)) * SAMPLE_RATE / _TUNING_WINDOW / 440)
    ripple = raised_cosine((pitches - 78) / 26) * np.exp(2j * np.pi * pitches)
    return float(np.angle(total[1:] @ ripple) / (2 * np.pi))


def _bands(samples: np.ndarray, window: int, hop: int, bins: int, tuning: float) -> np.ndarray:
    pitches = LOWEST_PITCH + (np.arange(BAND_COUNT * bins) - bins // 2) / bins
    centres = hertz(pitches + tuning) * window / SAMPLE_RATE
    widths = np.maximum(centres * (2 ** (1 / 12 / bins) - 1), 1)
    distances = (np.arange(window // 2 + 1)[:, None] - centres) / widths
    bank = (raised_cosine(distances) / window).astype(np.float32)
    blocks = magnitude_blocks(samples, window=window, hop=hop)
    return np.concatenate([block @ bank for block in blocks])


SEMITONE_FRONT_END = FrontEnd("semitones", 1, semitone_spectra, SAMPLE_RATE).register()
