"""The beat front end: onsets, levels and harmony, fifty times a second."""

from dataclasses import dataclass, fields
from functools import cache
from itertools import pairwise

import numpy as np
import soxr

from mircrf.features import FrontEnd, spectrum
from mircrf.features.spectrum import BINS_PER_SEMITONE, LOWEST_NOTE, NOTE_BINS, NOTE_COUNT

SAMPLE_RATE = 22050
FRAME_RATE = 50
BANDS = 32
OCTAVES = NOTE_COUNT // 12
REGISTERS = 3
CHANGE_SPANS = (6, 14, 30, 60, 110)  # frames compared on either side of a harmonic change

_HOP = SAMPLE_RATE // FRAME_RATE
_WINDOW, _PITCH_WINDOW = 1024, 2048
_HIGHEST_HERTZ = 10_000
_LOUDNESS_FRAMES = 6 * FRAME_RATE
_SILENCE_BELOW_PEAK = 10 ** (-45 / 20)
_SILENCE_FLOOR = 2.0**-15  # the dither of a 16-bit recording
_BLOCK_FRAMES = 4096


@dataclass(frozen=True)
class RhythmFeatures:
    """Frame k is centred on (k + 1/2) / `FRAME_RATE` seconds. Nothing depends on the volume.

    Attributes
    ----------
    onsets
        (frames, BANDS) rises of the compressed spectrum.
    levels
        (frames, BANDS) the compressed spectrum, less its mean over the surrounding seconds.
    note_onsets
        (frames, OCTAVES) rises of pitched sound, which show notes that have no attack.
    chroma
        (frames, REGISTERS * 12) pitch classes in the bass, middle and treble.
    changes
        (frames, 2 * len(CHANGE_SPANS)) how much the bass, then the harmony, changes here.
    audible
        (frames,) false in silence.
    """

    onsets: np.ndarray
    levels: np.ndarray
    note_onsets: np.ndarray
    chroma: np.ndarray
    changes: np.ndarray
    audible: np.ndarray

    def __len__(self) -> int:
        return len(self.audible)

    def __getitem__(self, frames: slice) -> "RhythmFeatures":
        return RhythmFeatures(*(getattr(self, field.name)[frames] for field in fields(self)))


def frame_of(seconds: np.ndarray) -> np.ndarray:
    return seconds * FRAME_RATE - 0.5


def seconds_of(frames: np.ndarray) -> np.ndarray:
    return (frames + 0.5) / FRAME_RATE


def rhythm_features(samples: np.ndarray) -> RhythmFeatures:
    """Analyse mono samples at `SAMPLE_RATE`."""
    peak = max(float(samples.max()), -float(samples.min()), _SILENCE_FLOOR)
    samples = samples / np.float32(peak)
    samples -= np.float32(samples.mean(dtype=float))
    strength = _frame_strength(samples)
    audible = strength > max(_SILENCE_FLOOR / peak, _SILENCE_BELOW_PEAK * strength.max())
    loudness = np.sqrt(np.maximum(moving_mean(strength**2, _LOUDNESS_FRAMES), 0))
    loudness = np.maximum(loudness, max(0.02 * loudness.max(), 1e-6))[:, None]
    onsets, levels = _onsets_and_levels(samples, loudness)
    notes = _note_salience(samples, loudness)
    rises = np.maximum(notes - np.concatenate([notes[:1], notes[:-1]]), 0)
    note_onsets = rises.reshape(-1, OCTAVES, 12).sum(axis=2)
    note_onsets, chroma = (
        np.repeat(half_rate, 2, axis=0)[: len(audible)]
        for half_rate in (note_onsets, notes @ _chroma_folding())
    )
    return RhythmFeatures(onsets, levels, note_onsets, chroma, _harmonic_changes(chroma), audible)


def moving_mean(values: np.ndarray, span: int) -> np.ndarray:
    """The mean of `span` frames around each, or of fewer near either end."""
    frames = np.arange(len(values))
    return means_between(values, frames - span // 2, frames + span - span // 2)


def means_between(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The mean of each ``values[start:stop]``, or 0 where that holds no frame."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=float, out=sums[1:])
    starts, stops = starts.clip(0, len(values)), stops.clip(0, len(values))
    counts = np.maximum(stops - starts, 1).reshape(starts.shape + (1,) * (values.ndim - 1))
    return ((sums[stops] - sums[starts]) / counts).astype(np.float32)


def sums_around(rows: np.ndarray, first: int, stop: int) -> np.ndarray:
    """For each row t, the sum of the rows from t + first up to t + stop."""
    running = np.insert(np.cumsum(rows, axis=0, dtype=float), 0, 0, axis=0)
    low, high = (np.clip(np.arange(len(rows)) + step, 0, len(rows)) for step in (first, stop))
    return running[high] - running[low]


def sums_from(values: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """As ``np.add.reduceat`` for rising `firsts`, but several times faster on wide rows."""
    bounds = pairwise([*firsts.tolist(), len(values)])
    return np.array([np.add.reduce(values[first:stop]) for first, stop in bounds])


def _frame_strength(samples: np.ndarray) -> np.ndarray:
    whole = samples[: len(samples) // _HOP * _HOP].reshape(-1, _HOP)
    blocks = [whole[first : first + _BLOCK_FRAMES] for first in range(0, len(whole), _BLOCK_FRAMES)]
    blocks += [samples[None, whole.size :]] if whole.size < len(samples) else []
    return np.concatenate([block.std(axis=1) for block in blocks])


def _onsets_and_levels(samples: np.ndarray, loudness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    narrow, broad = _filter_banks()
    blocks = spectrum.magnitude_blocks(samples, window=_WINDOW, hop=_HOP)
    compressed = np.concatenate([block[:, : len(narrow)] @ narrow for block in blocks])
    compressed = np.log1p(compressed / loudness, out=compressed)
    # Comparing with the neighbouring bands too keeps vibrato from passing for onsets.
    before = np.pad(compressed[:-1], ((1, 0), (1, 1)), "edge") if len(compressed) > 1 else None
    rises = np.zeros_like(compressed)
    if before is not None:
        nearby = np.maximum(np.maximum(before[:, :-2], before[:, 2:]), before[:, 1:-1])
        rises = np.maximum(compressed - (nearby + before[:, 1:-1]) / 2, 0)
    levels = compressed @ broad
    return rises @ broad, levels - moving_mean(levels, _LOUDNESS_FRAMES)


@cache
def _filter_banks() -> tuple[np.ndarray, np.ndarray]:
    """From Fourier bins to quarter-tone bands, and from those to `BANDS` broad ones."""
    highest = _HIGHEST_HERTZ * _WINDOW / SAMPLE_RATE
    centres = np.unique(np.round(2 ** np.arange(0, np.log2(highest), 1 / 24)))
    narrow = _triangles(centres)
    edges = np.linspace(0, 1, BANDS + 2)
    # Narrow bands are spaced evenly in the bass, so the broad ones take fewer of them there.
    positions = (0.35 * edges + 0.65 * edges**1.8) * narrow.shape[1] - 1
    return narrow, _triangles(positions, narrow.shape[1])


def _triangles(corners: np.ndarray, inputs: int | None = None) -> np.ndarray:
    """(inputs, len(corners) - 2) overlapping triangles of unit area."""
    bins = np.arange(int(corners[-1]) if inputs is None else inputs)
    peaks = np.eye(len(corners))[1:-1]
    bank = np.stack([np.interp(bins, corners, peak) for peak in peaks], axis=1)
    return (bank / bank.sum(axis=0)).astype(np.float32)


def _note_salience(samples: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """(frames / 2, notes): how far each note stands above the spectrum around it."""
    slow = soxr.resample(samples, SAMPLE_RATE, spectrum.SAMPLE_RATE, "LQ")
    slow = np.pad(slow, (0, 1))  # rounding must not cost the last frame
    fine = spectrum.log_frequency_spectrum(slow, window=_PITCH_WINDOW, hop=_HOP)
    fine = fine[: len(loudness[::2])]
    fine = spectrum.retune(fine, spectrum.estimate_tuning(fine))[:, NOTE_BINS]
    weights = np.array([0.25, 0.5, 0.25], np.float32)
    notes = np.log1p(
        0.1 * (fine.reshape(-1, NOTE_COUNT, BINS_PER_SEMITONE) @ weights) / loudness[::2]
    )
    distances = np.subtract.outer(np.arange(NOTE_COUNT), np.arange(NOTE_COUNT))
    surround = spectrum.raised_cosine(distances / 7).astype(np.float32)
    return np.maximum(notes - notes @ (surround / surround.sum(axis=0)), 0)


@cache
def _chroma_folding() -> np.ndarray:
    pitches = LOWEST_NOTE + np.arange(NOTE_COUNT)
    registers = spectrum.raised_cosine((pitches[:, None] - np.array([40, 60, 80])) / 20)
    classes = pitches[:, None] % 12 == np.arange(12)
    return (registers[:, :, None] * classes[:, None]).reshape(NOTE_COUNT, -1).astype(np.float32)


def bass_and_harmony(chroma: np.ndarray) -> np.ndarray:
    """(frames, 2, 12): the bass, and the registers above it together."""
    bass, middle, treble = np.split(chroma, REGISTERS, axis=1)
    return np.stack([bass, middle + treble / 2], axis=1)


def _harmonic_changes(chroma: np.ndarray) -> np.ndarray:
    voices, frames = bass_and_harmony(chroma), np.arange(len(chroma))
    changes = []
    for span in CHANGE_SPANS:
        before = means_between(voices, frames - span, frames)
        after = means_between(voices, frames + 1, frames + 1 + span)
        changes.append(chroma_distance(before, after) * (frames > 0)[:, None])
    return np.stack(changes, axis=2).reshape(len(chroma), -1)


def chroma_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From 0 for the same notes, or for none, to 1 for different ones; along the last axis."""
    sizes = np.linalg.norm(first, axis=-1) + np.linalg.norm(second, axis=-1)
    return np.asarray(np.linalg.norm(first - second, axis=-1) / (sizes + 0.1))


RHYTHM_FRONT_END = FrontEnd("rhythm", 1, rhythm_features, SAMPLE_RATE).register()
