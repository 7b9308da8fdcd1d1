"""Single notes for the sampler, from a sound font or cut out of recordings."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy import ndimage

from mircrf.corpora.rendering import render
from mircrf.corpora.solos.habits import Habits
from mircrf.corpora.solos.patches import read_patch
from mircrf.features.partials import analyse_partials
from mircrf.features.timbre import FRAME_RATE, HOP, SAMPLE_RATE
from mircrf.music.note import Note

RATE = 2 * SAMPLE_RATE  # oversampled, so that linear interpolation may bend the pitch
_HELD_SECONDS, _SHORTEST_SECONDS = 4.0, 0.35
# Where the members of a family differ from its whole range.
_RANGES = {64: (56, 86), 65: (49, 80), 66: (44, 75), 67: (37, 68)}


class Sample(NamedTuple):
    pitch: float
    wave: np.ndarray


def font_bank(font: Path, program: int, habits: Habits, rng: np.random.Generator) -> list[Sample]:
    """`font` is a sound font, or a folder of patches whose names start with their programs."""
    lowest, highest = _RANGES.get(program, (habits.lowest, habits.highest))
    if font.is_dir():
        patches = sorted(font.rglob(f"Tone_000/{program:03}_*.pat"))
        bank = [sample for patch in patches for sample in _patch_samples(patch, habits)]
        return [sample for sample in bank if lowest - 3 <= sample.pitch <= highest + 3]
    bank = []
    for pitch in range(lowest, highest + 1):
        note = Note(0, _HELD_SECONDS, pitch, int(rng.integers(35, 128)), program)
        wave = render([note], font, rate=RATE, synth_rate=44100)[: int(_HELD_SECONDS * RATE)]
        if wave.max() > 0.1:  # A key beyond the font's range gives only dither.
            bank.append(Sample(pitch, wave))
    return bank


def _patch_samples(path: Path, habits: Habits) -> Iterator[Sample]:
    for hertz, rate, wave in read_patch(path, _HELD_SECONDS if habits.sustains else 0):
        wave = soxr.resample(wave[: int(_HELD_SECONDS * rate)], rate, RATE)
        yield Sample(69 + 12 * np.log2(hertz / 440), wave / np.abs(wave).max())


def recorded_bank(recordings: Iterable[np.ndarray], habits: Habits) -> list[Sample]:
    return [sample for samples in recordings for sample in _notes(samples, habits)]


def _notes(samples: np.ndarray, habits: Habits) -> Iterator[Sample]:
    """Stretches of one pitch, each from an attack or a slur to the next."""
    analysis = analyse_partials(samples)
    level, pitch = analysis.level, ndimage.median_filter(69 + 12 * np.log2(analysis.hertz / 440), 7)
    rise = np.roll(level, -3) - level
    begins = (rise > 9) & (rise == ndimage.maximum_filter(rise, 9))
    if habits.sustains:
        begins[1:] |= np.abs(np.diff(pitch)) > 0.6
    for first, end in pairwise([0, *np.flatnonzero(begins), len(level)]):
        loud = first + np.flatnonzero(level[first:end] > level[first:end].max(initial=-300) - 30)
        if len(loud) > _SHORTEST_SECONDS * FRAME_RATE and level[loud].max() > level.max() - 35:
            wave = samples[max(loud[0] - 1, 0) * HOP : (loud[-1] - 1) * HOP]
            wave = soxr.resample(wave, SAMPLE_RATE, RATE) / np.abs(wave).max()
            yield Sample(float(np.median(pitch[loud])), wave)
