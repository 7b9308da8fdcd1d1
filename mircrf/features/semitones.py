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
_LONG_WINDOW, _SHORT_WINDOW, _TUNING_WINDOW = 2048, 640, 4096
_LEVEL_FRAMES = 4 * FRAME_RATE + 1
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


def semitone_spectra(samples: np.ndarray) -> Spectra:
    """The result does not depend on the gain, nor much on slow changes of loudness."""
    tuning = _tuning(samples)
    long, short = (_bands(samples, window, tuning) for window in (_LONG_WINDOW, _SHORT_WINDOW))
    power = np.square(long, dtype=float).sum(axis=1)
    taper = np.hanning(_LEVEL_FRAMES)
    level = np.sqrt(np.convolve(power, taper / taper.sum())[_LEVEL_FRAMES // 2 :][: len(power)])
    level = np.maximum(
        level, max(_LEAST_LEVEL * np.quantile(level, 0.95), 1e-4 * level.max(), 1e-20)
    )
    gain = (_COMPRESSION / level[:, None]).astype(np.float32)
    return Spectra(np.log1p(long * gain), np.log1p(short * gain), tuning)


def _tuning(samples: np.ndarray) -> float:
    """The phase of the ripple that semitones leave in the mean spectrum."""
    blocks = magnitude_blocks(samples, window=_TUNING_WINDOW, hop=_TUNING_WINDOW)
    total = np.sum([block.sum(axis=0, dtype=float) for block in blocks], axis=0)
    pitches = 69 + 12 * np.log2(np.arange(1, len(total)) * SAMPLE_RATE / _TUNING_WINDOW / 440)
    ripple = raised_cosine((pitches - 78) / 26) * np.exp(2j * np.pi * pitches)
    return float(np.angle(total[1:] @ ripple) / (2 * np.pi))


def _bands(samples: np.ndarray, window: int, tuning: float) -> np.ndarray:
    centres = hertz(LOWEST_PITCH + np.arange(BAND_COUNT) + tuning) * window / SAMPLE_RATE
    widths = np.maximum(centres * (2 ** (1 / 12) - 1), 1)
    distances = (np.arange(window // 2 + 1)[:, None] - centres) / widths
    bank = (raised_cosine(distances) / window).astype(np.float32)
    blocks = magnitude_blocks(samples, window=window, hop=_HOP)
    return np.concatenate([block @ bank for block in blocks])


SEMITONE_FRONT_END = FrontEnd("semitones", 1, semitone_spectra, SAMPLE_RATE).register()
