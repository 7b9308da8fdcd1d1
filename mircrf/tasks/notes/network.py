"""The learned feature functions: for each pitch and frame, does a note start, sound or stop?

One network serves all 88 pitches. It sees the spectra around a pitch's partials, and around the
pitches that it could itself be a partial of, so it does not learn keys or pieces.
"""

from itertools import product

import numpy as np

from mircrf.features import FrontEnd
from mircrf.features.semitones import BAND_COUNT, LOWEST_PITCH, SAMPLE_RATE, semitone_spectra
from mircrf.nn.note_network import PITCH_COUNT
from mircrf.nn.trunk import Level, Network, Trunk

HOP, BINS = 512, 3  # samples to a frame, and bands to a semitone
FRAME_RATE = SAMPLE_RATE / HOP
ONSET, SOUNDING, OFFSET, VELOCITY = range(4)  # the outputs, as log odds

_PARTIALS = np.rint(12 * BINS * np.log2([1 / 3, 1 / 2, 1, 2, 3, 4, 5, 6, 7, 8])).astype(int)
_AROUND = sorted({*(_PARTIALS[:, None] + [-1, 0, 1]).ravel(), -6, -3, -2, 2, 3, 6, 33, 39})
# Each input is a plane (long window, short window, its rise, height) and a step in bands.
_TAPS = np.array(
    [*product([0, 1], _AROUND), *product([2], _PARTIALS[1:-1]), *product([3], range(4))]
)
_BELOW, _WIDTH = -min(_AROUND), BINS * PITCH_COUNT + max(_AROUND) - min(_AROUND) + BINS
_CELLS = _TAPS[:, 0] * _WIDTH + _TAPS[:, 1] + _BELOW + BINS * np.arange(PITCH_COUNT)[:, None]
_HEIGHTS = np.cos(np.linspace(0, 1, _WIDTH) * np.pi * (np.arange(_WIDTH) % BINS + 1) * 1.5)

# Blocks at the frame rate, and at a half and a quarter of it, reach a second either way.
_LEVELS = Level(1, (1,), (1,)), Level(2, (1, 2), (1,)), Level(2, (1, 2))
TRUNK = Trunk(len(_TAPS), 4, _LEVELS, messages=24, keyboard=PITCH_COUNT)


def note_spectra(samples: np.ndarray) -> np.ndarray:
    """(frames, 2, bands): windows of 192 and of 64 ms."""
    spectra = semitone_spectra(samples, windows=(3072, 1024), hop=HOP, bins=BINS)
    return np.stack(spectra[:2], axis=1, dtype=np.float16)


NOTE_FRONT_END = FrontEnd("note spectra", 1, note_spectra, SAMPLE_RATE).register()


def network_inputs(spectra: np.ndarray) -> np.ndarray:
    """From (..., frames, 2, bands) to (..., frames, pitches, inputs)."""
    planes = np.zeros((*spectra.shape[:-2], 4, _WIDTH), np.float32)
    planes[..., :2, _BELOW - BINS // 2 :][..., : BINS * BAND_COUNT] = spectra
    planes[..., 1:, 2, :] = 2 * np.maximum(np.diff(planes[..., 1, :], axis=-2), 0)
    planes[..., 3, :] = _HEIGHTS
    return planes.reshape(*planes.shape[:-2], -1).take(_CELLS, axis=-1)


def note_evidence(network: Network, spectra: np.ndarray) -> np.ndarray:
    """(frames, pitches, outputs)."""
    return network(spectra, network_inputs)


def attack_levels(spectra: np.ndarray, seconds: np.ndarray, pitches: np.ndarray) -> np.ndarray:
    """The magnitude of each note's first four partials, at its peak in the first three frames."""
    frames = np.rint(frame_of(seconds)).astype(int)[:, None] + np.arange(3)
    bands = BINS * (pitches[:, None] - LOWEST_PITCH) + BINS // 2 + _PARTIALS[2:6]
    levels = spectra[
        frames.clip(0, len(spectra) - 1)[:, :, None],
        1,
        bands.clip(max=spectra.shape[2] - 1)[:, None],
    ]
    return np.linalg.norm(np.expm1(levels, dtype=float), axis=2).max(axis=1)


def frame_of(seconds: np.ndarray) -> np.ndarray:
    """Not rounded. Frame k is centred on k + 1/2 hops."""
    return seconds * FRAME_RATE - 0.5


def seconds_of(frames: np.ndarray) -> np.ndarray:
    return (frames + 0.5) / FRAME_RATE
