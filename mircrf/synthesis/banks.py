"""Single notes for the sampler, from a sound font, a patch or a recording."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy import ndimage

from mircrf.errors import InputError
from mircrf.features.partials import analyse_partials
from mircrf.features.timbre import FRAME_RATE, HOP, SAMPLE_RATE
from mircrf.music.note import Note
from mircrf.synthesis.rendering import find_sound_font, render


@dataclass(frozen=True)
class Habits:
    """How an instrument is played: what a sampler must add to its notes."""

    programs: tuple[int, ...]  # General MIDI, from 0
    lowest: int
    highest: int
    vibrato: float = 0.0  # the greatest depth, in semitones either way
    slides: float = 0.0  # the share of slurs that glide
    body: float = 1.0  # decibels of narrow resonances, which differ from one specimen to the next
    mellowing: float = 0.3  # how much of the upper partials is lost in playing softly
    most_notes: int = 1
    sustains: bool = True


HABITS = {
    "bassoon": Habits((70,), 34, 72, vibrato=0.1),
    "cello": Habits((42,), 36, 80, vibrato=0.35, slides=0.15, body=4, most_notes=2),
    "clarinet": Habits((71,), 50, 91, vibrato=0.03, mellowing=0.6),
    "double_bass": Habits((43, 43, 43, 43, 32), 28, 57, vibrato=0.25, slides=0.15, body=4),
    "flute": Habits((73,), 60, 94, vibrato=0.15),
    "guitar": Habits(
        (24, 24, 25, 25, 26, 27), 40, 83, body=3, mellowing=0.9, most_notes=5, sustains=False
    ),
    "horn": Habits((60,), 38, 77, vibrato=0.02, mellowing=1),
    "oboe": Habits((68,), 58, 91, vibrato=0.15),
    "piano": Habits((0, 0, 1), 24, 102, body=2, mellowing=0.7, most_notes=6, sustains=False),
    "saxophone": Habits((64, 65, 65, 66, 66, 67), 44, 82, vibrato=0.25, slides=0.05),
    "trombone": Habits((57,), 38, 74, vibrato=0.08, slides=0.2, mellowing=1),
    "trumpet": Habits((56, 56, 56, 56, 56, 59), 54, 85, vibrato=0.12, mellowing=0.8),
    "violin": Habits((40, 40, 40, 41, 110), 55, 94, vibrato=0.4, slides=0.15, body=4, most_notes=2),
    "voice": Habits((52, 53), 45, 81, vibrato=0.8, slides=0.9, body=2),
}
UNKNOWN = Habits((), 0, 127)


RATE = 2 * SAMPLE_RATE  # oversampled, so that linear interpolation may bend the pitch
_HELD_SECONDS, _SHORTEST_SECONDS = 4.0, 0.35
# Where the members of a family differ from its whole range.
_RANGES = {64: (56, 86), 65: (49, 80), 66: (44, 75), 67: (37, 68)}


class Sample(NamedTuple):
    pitch: float
    wave: np.ndarray


def find_bank(name: str, data: Path) -> Path:
    """A folder of patches, or a sound font."""
    folders = (folder / name for folder in (data, Path("/usr/share/midi")))
    return next(filter(Path.is_dir, folders), None) or find_sound_font(name, data)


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
    """Stretches of one steady pitch, each from the very start of an attack or a slur."""
    analysis = analyse_partials(samples)
    level, pitch = analysis.level, ndimage.median_filter(69 + 12 * np.log2(analysis.hertz / 440), 7)
    rise = np.roll(level, -3) - level
    # The strings of one key beat against each other, which is no new attack.
    begins = (rise > (9 if habits.sustains else 20)) & (rise == ndimage.maximum_filter(rise, 9))
    if habits.sustains:
        begins[1:] |= np.abs(np.diff(pitch)) > 0.6
    for first, end in pairwise([0, *np.flatnonzero(begins), len(level)]):
        loud = first + np.flatnonzero(level[first:end] > level[first:end].max(initial=-300) - 30)
        if len(loud) <= _SHORTEST_SECONDS * FRAME_RATE or level[loud].max() <= level.max() - 35:
            continue
        usual = float(np.median(pitch[loud]))
        is_steady = np.mean(np.abs(pitch[loud] - usual) < 0.5) > 0.7
        if is_steady and habits.lowest - 3 <= round(usual) <= habits.highest + 3:
            wave = samples[max(loud[0] - 1, 0) * HOP : (loud[-1] - 1) * HOP]
            wave = soxr.resample(wave, SAMPLE_RATE, RATE) / np.abs(wave).max()
            envelope = ndimage.maximum_filter1d(np.abs(wave[: RATE // 7]), RATE // 50)
            yield Sample(usual, wave[np.flatnonzero(envelope < 0.08).max(initial=0) :])


_COUNT_AT, _FIRST_SAMPLE_AT = 198, 239
_SAMPLE_HEADER = struct.Struct("<8x3IH8xI21xB40x")
_WIDE, _UNSIGNED, _LOOPED, _TO_AND_FRO = 1, 2, 4, 8


def read_patch(path: Path, seconds: float) -> Iterator[tuple[float, int, np.ndarray]]:
    """The samples of a Gravis Ultrasound patch, which is how FreePats keeps its instruments.

    Each has its pitch in hertz, its rate and its wave, looped until it lasts `seconds`.
    """
    content, at = path.read_bytes(), _FIRST_SAMPLE_AT
    if not content.startswith(b"GF1PATCH1"):
        raise InputError(f"{path}: not a Gravis Ultrasound patch")
    try:
        for _ in range(content[_COUNT_AT]):
            size, start, end, rate, millihertz, modes = _SAMPLE_HEADER.unpack_from(content, at)
            width, at = 1 + (modes & _WIDE), at + _SAMPLE_HEADER.size
            kind = f"<{'u' if modes & _UNSIGNED else 'i'}{width}"
            wave = np.frombuffer(content, kind, size // width, at).astype(np.float32)
            at, loop = at + size, wave[start // width : end // width]
            if modes & _LOOPED and len(loop):
                loop = np.append(loop, loop[::-1]) if modes & _TO_AND_FRO else loop
                wave = np.append(wave[: start // width], np.resize(loop, int(seconds * rate)))
            yield millihertz / 1000, rate, wave - wave.mean()
    except (IndexError, ValueError, struct.error) as error:
        raise InputError(f"{path}: the patch is cut short") from error
