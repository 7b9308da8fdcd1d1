"""The chord front end: chroma and a fine spectrum, on one grid of frames."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mircrf.features import FrontEnd
from mircrf.features.spectrum import (
    NOTE_BINS,
    SAMPLE_RATE,
    Tuning,
    estimate_tuning,
    follow_tuning,
    log_frequency_spectrum,
    magnitude_blocks,
    nnls_chroma,
    retune,
    tuning_jumps,
    whiten,
)

HOP = 1024
FRAME_SECONDS = HOP / SAMPLE_RATE
_ATTACK_WINDOW, _ATTACK_HOP = 512, 128
ATTACK_SECONDS = _ATTACK_HOP / SAMPLE_RATE
SPECTRUM_VIEWS = 3

_LONG_WINDOW, _SHORT_WINDOW = 4096, 2048
_FRAMES_PER_BLOCK = 256
_SILENCE_BELOW_PEAK = 1e-3  # 60 dB
_SILENCE_FLOOR = 2.0**-15  # the dither of a 16-bit recording


@dataclass(frozen=True)
class ChordFeatures:
    """Frame k spans k to k + 1 times `FRAME_SECONDS`.

    Attributes
    ----------
    chroma
        (frames, 24) square roots of the bass and treble chroma; all zero in silence.
    spectrum
        (frames, 252, 3) compressed magnitudes from A0 up, their whitened form, and that of a
        window half as long. None for a corpus that publishes only chroma.
    tuning
        Semitones above A = 440 Hz; the median, if it varies.
    attacks
        How sharply the sound rises in each step of `ATTACK_SECONDS`. It places chord changes more
        finely than the frames can, and is dropped from a selection of frames.
    joins
        The frames at which the tuning jumps, as into another song. They are dropped likewise.
    """

    chroma: np.ndarray
    spectrum: np.ndarray | None = None
    tuning: float = 0.0
    attacks: np.ndarray | None = None
    joins: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.chroma)

    def __getitem__(self, frames: slice | np.ndarray) -> "ChordFeatures":
        spectrum = None if self.spectrum is None else self.spectrum[frames]
        return ChordFeatures(self.chroma[frames], spectrum, self.tuning)

    @property
    def silent(self) -> np.ndarray:
        return np.asarray(~self.chroma.any(axis=1))


def chord_features(
    samples: np.ndarray, find_tuning: Callable[[np.ndarray], Tuning] = follow_tuning
) -> ChordFeatures:
    """Analyse mono samples at `SAMPLE_RATE`."""
    audible = _audible_frames(samples)
    samples = samples - np.float32(samples.mean(dtype=float))
    samples /= max(samples.max(), -samples.min(), _SILENCE_FLOOR)

    chroma, tuning = _chroma(samples, len(audible), find_tuning)
    spectrum = _spectrum(samples, tuning)
    chroma[~audible] = spectrum[~audible] = 0
    median = float(np.sort(tuning)[len(tuning) // 2])
    joins = tuple(tuning_jumps(tuning).tolist())
    return ChordFeatures(chroma, spectrum, median, _attacks(samples), joins)


def _chroma(
    samples: np.ndarray, frame_count: int, find_tuning: Callable[[np.ndarray], Tuning]
) -> tuple[np.ndarray, np.ndarray]:
    # Billboard's chroma has a 1% roll-on and twice our frame rate.
    dense = log_frequency_spectrum(samples, window=_LONG_WINDOW, hop=HOP // 2, roll_on=0.01)
    tuning = np.broadcast_to(find_tuning(dense), len(dense))
    chroma = nnls_chroma(dense, tuning)
    pairs = np.minimum(np.arange(2 * frame_count), len(chroma) - 1).reshape(-1, 2)
    return np.sqrt(chroma[pairs].mean(axis=1), dtype=np.float32), tuning[pairs[:, 0]]


def _spectrum(samples: np.ndarray, tuning: np.ndarray) -> np.ndarray:
    long, short = (
        retune(log_frequency_spectrum(samples, window=window, hop=HOP), tuning)
        for window in (_LONG_WINDOW, _SHORT_WINDOW)
    )
    loud = max(float(np.quantile(long.max(axis=1), 0.9)), 1e-3 * float(long.max()), 1e-9)
    spectrum = np.empty((*long[:, NOTE_BINS].shape, SPECTRUM_VIEWS), np.float32)
    for first in range(0, len(spectrum), _FRAMES_PER_BLOCK):
        block = slice(first, first + _FRAMES_PER_BLOCK)
        views = np.log1p(100 / loud * long[block]) / 2, whiten(long[block]), whiten(short[block])
        spectrum[block] = np.stack(views, axis=2)[:, NOTE_BINS]
    return spectrum


def _attacks(samples: np.ndarray) -> np.ndarray:
    """Spectral flux from the step before to the step after."""
    scale = np.float32(1 / max(3 * np.sqrt(samples @ samples / len(samples)), 1e-9))
    flux, earlier = [], np.zeros((2, _ATTACK_WINDOW // 2 + 1), np.float32)
    for magnitudes in magnitude_blocks(samples, window=_ATTACK_WINDOW, hop=_ATTACK_HOP):
        levels = np.vstack([earlier, np.log1p(scale * magnitudes)])
        flux.append(np.maximum(levels[2:] - levels[:-2], 0).sum(axis=1))
        earlier = levels[-2:]
    return np.append(np.concatenate(flux)[1:], np.float32(0))


def _audible_frames(samples: np.ndarray) -> np.ndarray:
    """Whitening makes the faintest noise look like notes, so silence is found beforehand."""
    whole = len(samples) // HOP * HOP
    levels = samples[:whole].reshape(-1, HOP).std(axis=1)
    if whole < len(samples):
        levels = np.append(levels, samples[whole:].std())
    return levels > max(_SILENCE_FLOOR, _SILENCE_BELOW_PEAK * levels.max())


_in_one_tuning = partial(chord_features, find_tuning=estimate_tuning)
FIRST_CHORD_FRONT_END = FrontEnd("chords", 1, _in_one_tuning, SAMPLE_RATE).register()
CHORD_FRONT_END = FrontEnd("chords", 2, chord_features, SAMPLE_RATE).register()
