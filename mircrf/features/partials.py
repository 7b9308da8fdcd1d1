"""A solo sound as its pitch, its partials and the noise between them, 50 times a second."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mircrf.features.spectrum import magnitude_blocks
from mircrf.features.timbre import HOP, SAMPLE_RATE, decibels, mel_filters

BANDS, PARTIALS, SUBFRAMES = 64, 20, 4
_WINDOW, _PADDED = 1024, 2048
_SHORTEST_PERIOD, _LONGEST_PERIOD = 6, 440  # samples: 2,700 down to 36 Hz


@dataclass(frozen=True)
class Partials:
    """Each has a row for each frame. Levels are in decibels."""

    hertz: np.ndarray
    periodicity: np.ndarray  # about 1 for a steady tone and 0 for noise
    bands: np.ndarray  # (frames, BANDS), on the mel scale
    partials: np.ndarray  # (frames, PARTIALS)
    between: np.ndarray  # (frames, PARTIALS), just below each partial
    attack: np.ndarray  # (frames, 2 * SUBFRAMES): every 5 ms, of the wave and of its treble

    @property
    def level(self) -> np.ndarray:
        return decibels((10 ** (self.bands / 10)).sum(axis=1))


def analyse_partials(samples: np.ndarray) -> Partials:
    """`samples` are mono at `SAMPLE_RATE`; frame k is centred on k + 1/2 hops."""
    blocks = magnitude_blocks(samples, window=_WINDOW, hop=HOP, padded=_PADDED)
    columns = [np.concatenate(part) for part in zip(*map(_analyse_block, blocks), strict=True)]
    wave = np.zeros(len(columns[0]) * HOP + 1, np.float32)
    wave[1 : len(samples) + 1] = samples
    pieces = [part.reshape(-1, SUBFRAMES, HOP // SUBFRAMES) for part in (wave[1:], np.diff(wave))]
    attack = decibels(np.hstack([np.vecdot(piece, piece) for piece in pieces]))
    return Partials(*(column.astype(np.float32) for column in (*columns, attack)))


def _analyse_block(magnitudes: np.ndarray) -> tuple[np.ndarray, ...]:
    power = magnitudes**2
    spacing, periodicity = _pitch(magnitudes)
    # Running sums give the energy of any band; from the top, so that the weak treble stays exact.
    above = np.cumsum(power[:, ::-1], axis=1, dtype=float)[:, ::-1]
    spacing = _refined(spacing, power)
    edges = spacing[:, None] * (np.arange(2 * PARTIALS + 1) / 2 + 0.25) + 0.5
    edges = np.minimum(edges, power.shape[1] - 1.001)
    low = np.take_along_axis(above, whole := edges.astype(int), axis=1)
    sums = low + (edges - whole) * (np.take_along_axis(above, whole + 1, axis=1) - low)
    levels = decibels(np.maximum(-np.diff(sums, axis=1), 0))
    bands = decibels(power @ mel_filters(_PADDED, BANDS))
    return spacing * SAMPLE_RATE / _PADDED, periodicity, bands, levels[:, 1::2], levels[:, ::2]


def _pitch(magnitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spacing of the partials in Fourier bins, and the height of its autocorrelation peak.

    Magnitudes stand in for powers, so that one strong partial does not hide the others.
    """
    lags = np.fft.irfft(magnitudes)[:, : _LONGEST_PERIOD + 2]
    lags /= (lags[:, :1] + 1e-20) * _window_lags()
    before, at, after = lags[:, :-2], lags[:, 1:-1], lags[:, 2:]
    shift = np.clip((before - after) / np.minimum(2 * (before - 2 * at + after), -1e-9), -0.5, 0.5)
    heights = at - (before - after) * shift / 4
    # A period comes after the lags have dipped, and should rise well out of that dip.
    heights = np.minimum(heights, 1) - 0.3 * np.maximum(np.minimum.accumulate(at, axis=1), 0)
    heights[(at < before) | (at < after)] = 0
    heights[:, : _SHORTEST_PERIOD - 1] = 0
    # Every multiple of the period peaks too, so take the first that is nearly the highest.
    first = (heights >= 0.85 * heights.max(axis=1, keepdims=True)).argmax(axis=1)
    rows = np.arange(len(first))
    period = np.maximum(first + 1 + shift[rows, first], _SHORTEST_PERIOD)
    return _PADDED / period, heights[rows, first]


@cache
def _window_lags() -> np.ndarray:
    """What `_pitch` finds at the periods of a steady tone, but not so small as to blow up noise."""
    lags = np.fft.irfft(np.abs(np.fft.rfft(np.hanning(_WINDOW), _PADDED)))[: _LONGEST_PERIOD + 2]
    return np.maximum(lags / lags[0], 0.4).astype(np.float32)


def _refined(spacing: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The spacing again, from the centres of the lowest partials: exact enough to show vibrato."""
    numbers = np.arange(1, 7)[:, None]
    centres = spacing[:, None, None] * numbers
    bins = np.minimum(np.rint(centres).astype(int) + np.arange(-4, 5), power.shape[1] - 1)
    weights = power[np.arange(len(power))[:, None, None], bins] * numbers**2 + 1e-20
    estimate = (weights * bins / numbers).sum(axis=(1, 2)) / weights.sum(axis=(1, 2))
    return np.clip(estimate, 0.97 * spacing, 1.03 * spacing)
